// Roots that a project has kept sessions in, so that the command line finds them without reading the Vitest config.
import { fs, path } from '../node.js'

const MAX_ROOTS = 20

function listFile(project: string): string {
  return path.join(project, 'node_modules', '.cache', 'vitest-temp-session', 'roots.json')
}

export function knownRoots(project: string): string[] {
  try {
    const roots: unknown[] = JSON.parse(fs.readFileSync(listFile(project), 'utf8'))
    return roots.filter((root) => typeof root === 'string')
  } catch {
    return []
  }
}

export function rememberRoots(project: string, roots: string[]): void {
  if (roots.length === 0) return
  try {
    const all = [...new Set([...roots, ...knownRoots(project)])].slice(0, MAX_ROOTS)
    fs.mkdirSync(path.dirname(listFile(project)), { recursive: true })
    fs.writeFileSync(listFile(project), JSON.stringify(all))
  } catch {
    // In a read-only project, `--root` still works.
  }
}
