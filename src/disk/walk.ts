import type { Dirent } from 'node:fs'
import { fs, path } from './node.js'

export interface WalkEntry {
  path: string
  /** 0 for what lies directly in the walked folder. */
  depth: number
  dirent: Dirent
}

/** All under `folder`, sorted, each folder before its contents. It follows no link and opens no file. */
export function* walk(folder: string, unreadable: 'throw' | 'skip', depth = 0): Generator<WalkEntry> {
  let dirents: Dirent[] = []
  try {
    dirents = fs.readdirSync(folder, { withFileTypes: true })
  } catch (error) {
    if (unreadable === 'throw') throw error
  }
  for (const dirent of dirents.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const child = folder + path.sep + dirent.name
    yield { path: child, depth, dirent }
    if (dirent.isDirectory()) yield* walk(child, unreadable, depth + 1)
  }
}
