// Asks what the disk under the OS temp dir can do.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

function takesName(name) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'vts-name-'))
  try {
    fs.writeFileSync(Buffer.concat([Buffer.from(folder + path.sep), name]), '')
    return true
  } catch (error) {
    if (error.code === 'EILSEQ') return false
    throw error
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

// APFS refuses both of these.
export const takesAnyBytes = takesName(Buffer.from([0xff]))
export const takesUnassignedCodePoints = takesName(Buffer.from('\u{50000}'))
