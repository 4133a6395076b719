// The last lines of a captured session's announcement: where its files were, and what is missing from it.
import { contains, forwardSlashes } from '../../../core/disk/paths.js'
import { path } from '../../../core/disk/system.js'
import { count } from '../../../core/text.js'
import { pathsUpTo } from '../places/places.js'
import type { CopiedFailure } from './kept-copy.js'

const MAX_SOURCES = 3
const MAX_LEFT_OUT = 4

export function describeCopy(failure: CopiedFailure, projectRoot: string, errorText: string): string[] {
  const { selection, copy, originOf } = failure
  const { items, marks, tops, broughtBack, omissions } = selection
  const nameInCopy = (original: string): string => {
    const place = marks.find((mark) => contains(mark.place.folder, original))?.place
    return place ? forwardSlashes(copy.pathOf(place, original)) : original
  }

  // The test's own errors name the original paths. What was brought back comes first, as it must be marked.
  const kept = new Set(tops)
  const isUnused = marks.every(({ isFolder, kind }) => isFolder && kind === 'unchanged')
  const [, missing = ''] = /ENOENT.*? '(.+?)'/.exec(errorText) ?? []
  const sources = [...new Set(isUnused ? [] : [...broughtBack, ...tops])].flatMap((original) => {
    const place = items.get(original)?.place
    if (!place || (original === place.folder && !place.keptAs)) return []
    const isInsideAnother = pathsUpTo(place.folder, path.dirname(original)).some((folder) => kept.has(folder))
    const hasSamePathInProject = path.join(projectRoot, copy.pathOf(place, original)) === original
    if ((isInsideAnother || hasSamePathInProject) && !broughtBack.has(original)) return []
    const knownAs = path.join(place.alias ?? place.folder, path.relative(place.folder, original))
    const holdsMissing = missing.startsWith(knownAs) && items.has(original + missing.slice(knownAs.length))
    return { original, place, knownAs, holdsMissing }
  })
  // If the error is an ENOENT for a path that a removal took, that removal is likely the bug, and not clean-up.
  sources.sort((a, b) => Number(b.holdsMissing) - Number(a.holdsMissing))
  const lines = sources.slice(0, MAX_SOURCES).map(({ original, place, knownAs, holdsMissing }) => {
    const name = forwardSlashes(copy.pathOf(place, original))
    if (!broughtBack.has(original)) return `${name} was ${knownAs}`
    const removal = { kind: 'removed', relative: items.get(original)?.kind === 'folder' ? `${name}/` : name } as const
    const origin = holdsMissing ? originOf(removal, original, undefined) : undefined
    return [`${name} was ${knownAs} (removed, and brought back)`, ...(origin?.shown ?? [])].join(' ← ')
  })
  const others = sources.slice(MAX_SOURCES)
  const othersBroughtBack = others.filter(({ original }) => broughtBack.has(original)).length
  const mark = othersBroughtBack > 0 ? ` (${othersBroughtBack} removed, and brought back)` : ''
  if (others.length > 0) lines.push(`… and ${count(others.length, 'other')}${mark}`)

  const named = [...copy.leftOut].slice(0, MAX_LEFT_OUT).map(([original, why]) => `${nameInCopy(original)} (${why})`)
  const leftOut = [...omissions, ...named].slice(0, MAX_LEFT_OUT)
  if (omissions.length + copy.leftOut.size > MAX_LEFT_OUT) leftOut.push('and more')
  return [...lines, ...leftOut.map((line) => `left out: ${line}`)]
}
