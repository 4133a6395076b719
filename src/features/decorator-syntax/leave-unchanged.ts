// A Babel plugin that keeps the lowering of decorators from showing in function names and coverage reports.
import type { NodePath, PluginObj, types } from '@babel/core'

export function leaveUnchangedPlugin({ types: build }: { types: typeof types }): PluginObj {
  // Babel runs a decorator's initializers in the next field, as in `f = (_initProto(this), () => {})`, where the
  // function is no longer named `f`. A field in front takes that code instead. In front of a public field it has the
  // same name, because a private one would throw if a base constructor returns the same object twice.
  const addFieldInFront = (field: NodePath<types.ClassProperty | types.ClassPrivateProperty>): void => {
    const { node, scope } = field
    const isAmongDecorators = (field.container as types.ClassMethod[]).some(({ decorators }) => decorators?.length)
    if (!isAmongDecorators || node.decorators?.length || !isAnonymous(node.value)) return
    const inFront = build.removeComments(build.cloneNode({ ...node, value: null }, true, true)) as typeof node
    if (inFront.type === 'ClassPrivateProperty') inFront.key.id = scope.generateUidIdentifier('initializers')
    // A second field with a computed key would evaluate that key twice.
    else if (inFront.computed) return
    field.insertBefore(inFront)
  }
  // In the source map, a node with no location continues the one before it, so coverage would count Babel's own code
  // as a statement of that line. A location with no line maps it to nothing.
  const unmapIfGenerated = ({ node, parent }: NodePath): void => {
    if (node.loc) return
    node.loc = { start: {}, end: {} } as types.SourceLocation
    // The statement that applies the decorators has them in it, so it would be mapped to one of those.
    if (parent.type === 'StaticBlock') build.addComment(node, 'leading', ' istanbul ignore next ')
  }
  return {
    visitor: {
      Program: {
        enter: (program) => program.traverse({ ClassProperty: addFieldInFront, ClassPrivateProperty: addFieldInFront }),
        exit: (program) =>
          program.traverse({ Statement: unmapIfGenerated, Method: unmapIfGenerated, Property: unmapIfGenerated }),
      },
    },
  }
}

function isAnonymous(value: types.ClassProperty['value']): boolean {
  const canHaveName = value?.type === 'FunctionExpression' || value?.type === 'ClassExpression'
  return canHaveName ? !value.id : value?.type === 'ArrowFunctionExpression'
}
