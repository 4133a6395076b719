// Compares the disk with what the tests' ledgers say that they did. It does not use the package.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'

export function readLedger(file) {
  // The last line is empty, or cut short by a kill.
  const lines = fs.readFileSync(file, 'utf8').split('\n').slice(0, -1)
  return lines.map((line) => JSON.parse(line))
}

/** Returns the number of failed attempts' directories that it found whole, or undefined if the run was evicted. */
export function checkRun({ entries, wasKilled }) {
  for (const entry of entries) {
    assert(!entry.lostWhileLive, `Lost while its run was live: ${entry.lostWhileLive}`)
    assert(entry.wasEmpty, `Not empty at the start: ${entry.path}`)
  }
  assert.equal(new Set(entries.map((entry) => entry.path)).size, entries.length, 'Two sessions had one path')
  const folders = new Set(entries.map((entry) => path.dirname(entry.path).replace(/\/_\d+$/, '')))
  assert.equal(folders.size, 1, `The workers of one run used these folders: ${[...folders]}`)
  const [folder] = folders
  if (!fs.existsSync(folder)) return undefined

  const failed = entries.filter((entry) => entry.fails)
  for (const entry of failed) {
    // A kill can catch a block's directory while it is set aside.
    const aside = path.join(path.dirname(entry.path), `.temp-session-${path.basename(entry.path)}`)
    const session = wasKilled && fs.existsSync(aside) ? aside : entry.path
    assert.deepEqual(fs.readdirSync(session).sort(), ['deep', 'outside', 'token'], `Altered: ${session}`)
    for (const file of ['token', 'deep/token']) {
      assert.equal(fs.readFileSync(path.join(session, file), 'utf8'), entry.token, `Altered: ${session}`)
    }
  }
  if (!wasKilled) {
    const inside = (parent) => fs.readdirSync(parent).map((name) => path.join(parent, name))
    const left = inside(folder).flatMap((entry) => (/\/_\d+$/.test(entry) ? inside(entry) : entry))
    const expected = [path.join(folder, '.temp-session'), ...failed.map((entry) => entry.path)]
    assert.deepEqual(left.sort(), expected.sort(), `A passed test's directory is left in ${folder}`)
  }
  return failed.length
}

/** Writes files that are not the package's, and returns a check that they are still as they were. */
export function plant(files) {
  const stateOf = (file) => [fs.readFileSync(file, 'utf8'), fs.statSync(file).mode, fs.statSync(file).ctimeMs]
  for (const file of files) {
    fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.writeFileSync(file, '{"tool":"another"}')
  }
  const before = files.map(stateOf)
  return () => assert.deepEqual(files.map(stateOf), before, 'A foreign file was changed')
}
