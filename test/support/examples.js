// The code blocks in the manual.
import fs from 'node:fs'
import path from 'node:path'
import { repository } from './install.js'

export const read = (file) => fs.readFileSync(path.join(repository, file), 'utf8')

/** The text under each `##` heading, by that heading. */
export function sectionsOf(text) {
  const sections = text.split(/^## /m).slice(1)
  return Object.fromEntries(sections.map((section) => [section.split('\n', 1)[0], section]))
}

export function blocksOf(text, language) {
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1])
}

/** By file name, which each example has on its first line. */
export function examplesOf(text) {
  const blocks = [...blocksOf(text, 'ts'), ...blocksOf(text, 'js')]
  return Object.fromEntries(blocks.map((code) => [/^\/\/ (\S+)\n/.exec(code)[1], code]))
}
