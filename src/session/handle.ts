// The object that users hold: thin helpers over disk/, all behind the same two checks.
import { checkSource, copy } from '../disk/copy.js'
import { type FileTree, isFileContent } from '../disk/file-tree.js'
import { resolveInside } from '../disk/inside.js'
import { readJson, writeJson } from '../disk/json.js'
import { fs, path, withoutSpies } from '../disk/node.js'
import { planTree } from '../disk/plan-tree.js'
import { readTree } from '../disk/read-tree.js'
import { makeUniqueFile } from '../disk/unique-file.js'
import { writeOver } from '../disk/write-tree.js'
import { TempSessionError } from '../errors.js'
import { quote } from '../text.js'
import type { Session } from './lifecycle.js'
import { checkCopySource, checkFileOptions } from './options.js'
import { fromProjectRoot } from './settings.js'
import type { TempSession } from './types.js'

export function createHandle(session: Session): TempSession {
  const { path, name } = session.directory
  return { path, name, ...createHelpers(() => session) }
}

/** Vitest holds a fixture's value until the file ends. This leaves in it only the path, the name and a refusal. */
export function releaseHandle(handle: TempSession): void {
  const refuse = refuseClosed.bind(undefined, handle.name, 'owner')
  for (const key of Object.keys(handle)) if (key !== 'path' && key !== 'name') Reflect.set(handle, key, refuse)
}

export function refuseClosed(name: string, ended: 'owner' | 'block'): never {
  throw new TempSessionError(
    `The temp session ${quote(name)} is closed: its ${ended} has ended, and a session is single-use. ` +
      'Await the work that needs it, or open another with tempSession().',
  )
}

/** `session` is a function because a context opens on first use. The helpers need no `this`. */
export function createHelpers(session: () => Session): Omit<TempSession, 'path' | 'name'> {
  const open = (): Session => {
    session().assertOpen()
    return session()
  }
  const at = <T>(parts: string[], action: (target: string) => T): T => {
    const target = resolveInside(open().directory.path, parts)
    return withoutSpies(() => action(target))
  }
  const create = (file: string, action: (target: string) => unknown): string =>
    at([file], (target) => {
      action(target)
      return target
    })

  return {
    resolve: (...parts) => at(parts, (target) => target),
    write: (file: string | FileTree, data?: string | Uint8Array) =>
      typeof file === 'string'
        ? create(file, (target) => writeFile(target, data))
        : create('.', (target) => writeOver(target, planTree(file))),
    read: ((file: string, encoding: BufferEncoding | null = 'utf8') =>
      at([file], (target) => fs.readFileSync(target, { encoding }))) as TempSession['read'],
    readJson: <T>(file: string) => at([file], readJson) as T,
    writeJson: (file, value) => create(file, (target) => writeJson(target, value)),
    exists: (file) => at([file], fs.existsSync),
    mkdir: (dir) => create(dir, (target) => fs.mkdirSync(target, { recursive: true })),
    copy(source, to) {
      checkCopySource(source)
      const from = fromProjectRoot(source)
      return create(to ?? path.basename(from), (target) => copy(checkSource(from, target, 'copy()'), target))
    },
    file(options) {
      const { prefix = 'file', extension = '' } = checkFileOptions(options)
      return at([], (folder) => makeUniqueFile(folder, prefix, extension))
    },
    tree: (dir = '.') => at([dir], readTree),
    defer(action) {
      if (typeof action !== 'function') throw new TempSessionError(`defer() takes a function, not ${quote(action)}.`)
      open().deferred.add(action)
    },
    keep() {
      open().isPinned = true
    },
  }
}

function writeFile(target: string, data: unknown): void {
  if (!isFileContent(data)) {
    throw new TempSessionError(`write() takes a string or bytes, not ${quote(data)}. For JSON, use writeJson().`)
  }
  const folder = path.dirname(target)
  if (!fs.existsSync(folder)) fs.mkdirSync(folder, { recursive: true })
  fs.writeFileSync(target, data)
}
