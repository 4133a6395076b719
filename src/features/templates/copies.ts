// How the copy of a template, or of a part of one, differs from that of any other folder.
import type { Source } from '../../core/disk/copy.js'
import { spellingInside } from '../../core/disk/paths.js'
import { fs, path } from '../../core/disk/system.js'
import { sharedState } from '../../core/shared-state.js'
import { listen } from '../../core/vitest/listeners.js'
import type { BuiltTemplate } from './as-built.js'
import { replacePaths } from './own-path.js'

/** The templates that have been asked for here, by path. */
const inUse = sharedState('templates in use', () => new Map<string, BuiltTemplate>())

export function followCopiesOf(template: BuiltTemplate): void {
  inUse().set(template.path, template)
  listen('copy a template as it was built', { onCopy: (_owner, source) => redirectIfTemplate(source) })
}

function redirectIfTemplate(source: Source): void {
  for (const template of inUse().values()) {
    const part = spellingInside(template.path, source.path)
    if (!part) continue
    const filesWithOwnPath = new Set(template.filesWithOwnPath)
    source.path = path.join(template.asBuilt, path.relative(template.path, part))
    // With new times, a tool such as make could take what was built for older than its sources.
    source.keepsTimes = true
    source.contentFor = (file, destination, session) => {
      if (!filesWithOwnPath.has(file)) return undefined
      // The rest of the template is taken to be in the session, as it is if its parts are copied one by one.
      return replacePaths(fs.readFileSync(file), [
        [part, destination],
        [template.path, session],
      ])
    }
    return
  }
}
