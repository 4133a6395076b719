// The tests behind each guarantee in docs/guarantees.md: a file under test/, and the start of a test's title.
import { expect, test } from 'vitest'
import { read } from './support/examples.js'

const TESTS = {
  'The same results': [
    'differential/differential: it changes no result',
    'capture/fs-wrappers: under',
    'capture/fs-wrappers: each wrapped function',
    'capture/places: the results are the same',
    'disk/locks: reading',
    'vitest/verdict: --bail keeps',
  ],
  'Your error is untouched': [
    'api/temp-session: reports deferred errors beside',
    'session/announcement: the verbose, JUnit and JSON',
  ],
  'Our faults are warnings': [
    'vitest/runner-hooks: a fault on our side',
    'disk/faults: a removal that fails for good',
    'vitest/internals: a verdict that is not known',
  ],
  'Warnings always arrive': [
    'vitest/warnings: each warning is printed once',
    "vitest/warnings: capture's hint arrives",
  ],
  'Your build is untouched': ['decorator-syntax/lowering: a build and the dev server'],
  'A later Vitest gets a clear message': ['vitest/internals: without %s, one warning names it'],
  'Spies do not see us': [
    'disk/system: no spy sees the package',
    'disk/system: no spy sees it',
    'disk/remove: a mocked or spied fs',
  ],
  Upgrades: ['released: a root that'],
  'Any failure keeps the directory': ['vitest/verdict: is kept if the test fails in any way'],
  'An unhandled error keeps the open sessions': ['vitest/unhandled: an unhandled error keeps the open sessions'],
  "A test's newest failure stays": [
    'store/retention: a run with the newest failure of a test stays',
    'unit/retention: the runs that stay are those of a plain model',
  ],
  'Failures do not fill the disk': ['store/disk-space: repeated broken runs leave healthy tests passing'],
  'Each attempt is separate': ['vitest/verdict: each attempt gets a fresh directory'],
  "A suite's session follows the suite": [
    "vitest/verdict: a suite's session follows",
    'vitest/verdict: a file that fails to load',
  ],
  "A block's directory comes back": ['vitest/verdict: is kept at the path that its block saw'],
  'A session has the right owner': [
    'api/temp-session: a bare call without the plugin throws',
    'api/temp-session: a body that timed out',
  ],
  'Sessions never share a path': [
    'unit/properties: sessions of different files never share a path',
    'store/reuse: files that use one name',
  ],
  "A killed run's sessions stay": ["store/retention: a killed run's sessions"],
  'A live run is never removed': [
    'store/retention: a live run is never pruned',
    'store/retention: a run that cannot be seen',
    'store/retention: without the plugin, a later run in the same process',
  ],
  'Only what we created': [
    'store/root: nothing that we did not make is changed',
    'unit/properties: a damaged marker or record',
  ],
  'An update stays in its expected folder': [
    'folder-snapshots/update: for random folders',
    'folder-snapshots/update: a refusal names the cause',
  ],
  'Removal follows no link': ['disk/remove: any mess is removed after a pass'],
  'Busy files are retried': ['disk/faults: busy files are retried'],
  '`clean` stays in its project': [
    'cli/commands: clean leaves other projects alone',
    "cli/commands: after a run at a monorepo's root",
    'cli/commands: --all covers',
  ],
  '`capture` only reads your folders': [
    'capture/places: a watched folder ends as it does',
    'capture/places: nothing is read through a link',
    'capture/places: nothing is written through a link',
  ],
  'Methods stay inside the session': ['unit/properties: no helper writes or removes outside'],
  'A copy shares nothing with its source': [
    'unit/copied-links: writing to and removing each path',
    'session/copy: no write or commit in a copy',
  ],
  'Opening is all or nothing': ['session/options: bad options are refused', 'disk/faults: a full disk'],
  'Trees come back as written': ['unit/properties: any valid tree round-trips'],
  "A snapshot's form is fixed": [
    'unit/snapshot: the form',
    'unit/snapshot: different directories give different text',
    "session/snapshot: each of Vitest's matchers",
  ],
  'Any title gives a valid name': ['unit/properties: any title gives one portable segment'],
  'Your text stays text': ["session/announcement: users' text is printed"],
  'No inherited secret is stored': [
    'cli/shell: `show` and `shell` print the variables',
    'cli/shell: nothing in a record is run by a shell',
  ],
  'The default root is private': ['store/root: is private', 'store/root: is refused as'],
  'Only you can write to a session': ['session/home: under umask 002'],
  '`cwd` and `env` are restored': [
    'session/process-state: cwd and env are restored',
    'session/process-state: env reaches the real environment',
  ],
  'A timeout does not end the session': [
    'session/timeouts: a body or hook that has timed out',
    'session/timeouts: the wait ends',
  ],
  "A git hook's repository is out of reach": ["session/home: a git hook's variables"],
  'Child processes end with their session': [
    "session/children: a failed test's child",
    'session/children: only a child that belongs to no session',
    "session/children: esbuild's service",
  ],
  '`home` moves the home of git, npm, pnpm and Yarn': [
    'session/home: as under a git hook',
    'session/home: started by',
    'session/home: it does not hide',
    'session/home: no inherited variable',
  ],
  'Each test has its own copy of a template': [
    'templates/template: is built once',
    'templates/template: no test changes what a later copy gets',
  ],
  'A faked date or a stubbed `TMPDIR` moves nothing': [
    'store/retention: a faked date',
    'store/reuse: a setup file that moves TMPDIR',
  ],
}

test('each guarantee has tests', () => {
  const guarantees = [...read('docs/guarantees.md').matchAll(/^- \*\*(.*?)[.,:]?\*\*/gm)].map(([, title]) => title)
  expect(Object.keys(TESTS)).toEqual(guarantees)
})

test('those tests exist', () => {
  const exists = (entry) => {
    const [, file, title] = /^(.*?): (.*)/.exec(entry)
    return ["'", '"'].some((mark) => read(`test/${file}.test.ts`).includes(mark + title))
  }
  expect(Object.values(TESTS).flatMap((entries) => entries.filter((entry) => !exists(entry)))).toEqual([])
})
