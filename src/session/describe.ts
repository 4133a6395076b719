import { type KeptSession, REASONS } from '../disk/runs/record.js'
import { plain } from '../text.js'

const MAX_LINE_LENGTH = 160

/** Two lines for a listing: whose session it is and why it was kept, then its path alone, easy to copy. */
export function describeSession(
  { name, file, test, reason, error, host, path }: KeptSession,
  showHost: boolean,
): string[] {
  const owner = [file, test].filter(Boolean).join(' > ') || name
  const why = error ? `${REASONS[reason]}: ${error}` : REASONS[reason]
  return [`${clip(owner)} (${clip(why)})${showHost ? ` on ${clip(host)}` : ''}`, `  ${plain(path)}`]
}

function clip(text: string): string {
  const characters = [...text]
  return plain(characters.length > MAX_LINE_LENGTH ? `${characters.slice(0, MAX_LINE_LENGTH).join('')}…` : text)
}
