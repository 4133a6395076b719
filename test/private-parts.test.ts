// Finds each place where the source uses more of Vitest than its public types allow, whatever the name of the part.
import path from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { read } from './support/examples.js'
import { repository } from './support/install.js'

const source = path.join(repository, 'src')
const { config } = ts.readConfigFile(path.join(repository, 'tsconfig.json'), ts.sys.readFile)
const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, repository)
const program = ts.createProgram(fileNames, options)
const checker = program.getTypeChecker()

const isDeclaredIn = (pattern, symbol) =>
  symbol?.declarations?.some((each) => pattern.test(each.getSourceFile().fileName))
const isVitests = (symbol) => isDeclaredIn(/node_modules\/@?vitest\//, symbol)

function hasTypeOfVitest(node) {
  const type = checker.getNonNullableType(checker.getTypeAtLocation(node))
  return (type.isUnionOrIntersection() ? type.types : [type]).some((each) => isVitests(each.symbol))
}

const isFunction = (node) => checker.getTypeAtLocation(node).getCallSignatures().length > 0

const WAYS_AROUND_THE_TYPES = {
  'casts one of its objects': (node) =>
    ts.isAsExpression(node) && hasTypeOfVitest(node.expression) && !hasTypeOfVitest(node),
  'reaches into one by name': (node) =>
    ts.isCallExpression(node) &&
    /^(Reflect\.[gs]et|Object\.defineProperty)$/.test(node.expression.getText()) &&
    hasTypeOfVitest(node.arguments[0]),
  'gives it an object with a getter': (node) =>
    ts.isCallExpression(node) &&
    node.expression.getText() === 'Object.defineProperty' &&
    node.getSourceFile().text.includes(`, ${node.arguments[0].getText()} as never)`),
  'replaces one of its functions': (node) =>
    ts.isBinaryExpression(node) &&
    node.operatorToken.kind === ts.SyntaxKind.EqualsToken &&
    isVitests(checker.getSymbolAtLocation(node.left)) &&
    isFunction(node.left),
  'uses a method that only we declare': (node) =>
    ts.isPropertyAccessExpression(node) &&
    isDeclaredIn(/internals\.ts$/, checker.getSymbolAtLocation(node.name)) &&
    isFunction(node),
}

function waysIn(node) {
  const ways = Object.keys(WAYS_AROUND_THE_TYPES).filter((way) => WAYS_AROUND_THE_TYPES[way](node))
  node.forEachChild((child) => void ways.push(...waysIn(child)))
  return ways
}

test("docs/architecture.md names each file that goes around Vitest's public types", () => {
  const waysByFile = new Map(fileNames.map((file) => [file, waysIn(program.getSourceFile(file))]))
  const found = fileNames.filter((file) => waysByFile.get(file).length > 0)
  const [, section] = read('docs/architecture.md').split(/^## (?:Private parts of Vitest|Why it is built this way)$/m)
  expect(found.map((file) => path.relative(source, file)).filter((file) => !section.includes(`\`${file}\``))).toEqual(
    [],
  )
  const ways = new Set([...waysByFile.values()].flat())
  expect(ways).toEqual(new Set(Object.keys(WAYS_AROUND_THE_TYPES)))
})
