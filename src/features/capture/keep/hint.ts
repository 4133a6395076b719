// What to tell a user whose failed test worked in a part of the project that `capture` does not watch.
import { path } from '../../../core/disk/system.js'
import { quote } from '../../../core/text.js'

/** The entry for `folders` that covers `created`, and the folders that other tests are likely to create beside it. */
export function folderToSuggest(projectRoot: string, created: string, isFromMkdtemp: boolean): string {
  const [first = '.', ...rest] = path.relative(projectRoot, created).split(path.sep)
  const hasRandomName = rest.length === 0 && (isFromMkdtemp || /\d/.test(first))
  return hasRandomName ? '.' : first
}

export function formatHint(folder: string, watched: string[]): string {
  const folders = [...watched.filter((each) => !path.isAbsolute(each)), folder].map(quote).join(', ')
  return (
    'temp session: this test made a folder in the project, where `capture` keeps nothing unless told to. ' +
    `To keep it next time, use tempSessionPlugin({ capture: { folders: [${folders}] } }).`
  )
}
