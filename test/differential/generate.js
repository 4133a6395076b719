// Writes small Vitest programs as data. fixtures/differential/interpret.ts turns each into suites, tests and hooks.

/** Mulberry32. Each program has a stream of its own, so that one can be made again from the seed and its number. */
function randomFrom(seed) {
  let state = seed
  return () => {
    state = (state + 0x6d2b79f5) | 0
    let bits = Math.imul(state ^ (state >>> 15), 1 | state)
    bits = (bits + Math.imul(bits ^ (bits >>> 7), 61 | bits)) ^ bits
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32
  }
}

// biome-ignore format: a plain list
const THROWN = [
  'error', 'error', 'string', 'number', 'null', 'undefined', 'object', 'bare object', 'array', 'symbol', 'bigint',
  'function', 'aggregate', 'odd message', 'circular', 'frozen',
]
const WAYS = ['plain', 'open', 'using', 'await using', 'run', 'wrapper', 'method']

/** `hasAround`: Vitest 4.1 or later. `hasTempFiles`: steps also use the OS temp dir, for `capture`. */
export function generate(seed, number, { hasAround, hasTempFiles }) {
  const random = randomFrom(Math.imul(seed, 1_000_003) + Math.imul(number, 7919))
  const chance = (probability) => random() < probability
  const pick = (...values) => values[Math.floor(random() * values.length)]
  const some = (most, make) => Array.from({ length: Math.floor(random() * (most + 1)) }, make)
  const failureRate = pick(0.02, 0.08, 0.2)
  let count = 0

  const session = () => ({ ...(chance(0.15) && { cleanup: pick(false, 'always') }) })
  /** One piece of user code. */
  const step = (stage, weight = 1) => {
    const isInTest = ['beforeEach', 'body', 'afterEach'].includes(stage)
    const canOpen = !['fixture', 'scoped fixture'].includes(stage)
    const made = { id: ++count, stage }
    if (canOpen && chance(0.45)) {
      made.session = { way: stage === 'collect' ? pick('plain', 'using', 'run') : pick(...WAYS), options: session() }
      if (chance(0.05)) made.session.keep = true
      if (stage === 'body' && chance(0.08)) made.session.deferThrows = pick('error', 'string', 'object', 'null')
      if (['beforeEach', 'beforeAll'].includes(stage) && made.session.way === 'plain') made.isReturned = chance(0.5)
    }
    if (hasTempFiles && ['beforeEach', 'body'].includes(stage) && chance(0.5))
      made.temp = pick('leak', 'sync', 'promise')
    if (stage !== 'collect' && chance(0.15)) made.pause = pick('microtask', 'turn')
    if (chance(failureRate * weight)) made.throws = pick(...THROWN)
    else if (isInTest && chance(failureRate / 2)) made.soft = true
    else if (stage === 'body' && chance(0.05)) made.skips = true
    return made
  }
  const modifiers = (isSuite) => ({
    ...(chance(0.12) && { [pick('skip', 'skip', 'todo', 'only')]: true }),
    ...(chance(0.15) && { concurrent: true }),
    ...(chance(0.15) && { retry: pick(1, 2) }),
    ...(chance(0.1) && { repeats: pick(1, 2) }),
    ...(!isSuite && chance(0.1) && { fails: true }),
  })

  const scopes = ['test', 'test', 'file', 'worker']
  const fixtures = some(4, (_, index) => {
    // Vitest 3 lets the fixtures of one `extend` leak into the next, so names differ between programs.
    const fixture = { name: `f${index}_${number}`, scope: pick(...scopes), isBuilder: hasAround && chance(0.3) }
    const stage = fixture.scope === 'test' ? 'fixture' : 'scoped fixture'
    if (chance(0.55)) return { ...fixture, kind: 'session', options: session() }
    if (chance(0.4)) return { ...fixture, kind: 'using', isBuilder: false, scope: pick('test', 'file') }
    // Vitest reports a worker's teardown as an error of the run, not of a program.
    return {
      ...fixture,
      kind: 'own',
      isBuilder: false,
      setUp: step(stage),
      tearDown: step(stage, fixture.scope === 'worker' ? 0 : 2),
    }
  })

  const test = () => ({
    kind: 'test',
    title: `${pick('a', 'a', 'b')}${++count}`,
    options: modifiers(false),
    uses: [...fixtures.map(({ name }) => name), 'tmp'].filter(() => chance(0.3)).sort(() => random() - 0.5),
    isWrapped: chance(0.1),
    body: step('body', 3),
    finished: chance(0.1) ? step('onTestFinished') : undefined,
    failed: chance(0.1) ? step('onTestFailed') : undefined,
  })
  const hook = () => {
    const name = pick(
      'beforeAll',
      'afterAll',
      'beforeEach',
      'afterEach',
      ...(hasAround ? ['aroundEach', 'aroundAll'] : []),
    )
    const hasSecond = name.startsWith('around') || (name.startsWith('before') && chance(0.3))
    return { name, first: step(name), second: hasSecond ? step(`${name} end`) : undefined }
  }
  const testClass = () => ({
    kind: 'class',
    title: `a${++count}`,
    session: chance(0.6) ? session() : undefined,
    children: [test(), ...some(1, test)].map((method) => ({
      ...method,
      title: `test_${method.title}`,
      options: {},
      uses: [],
      isWrapped: false,
    })),
  })
  const suite = (depth) => ({
    kind: 'suite',
    title: `s${++count}`,
    options: depth > 0 ? modifiers(true) : {},
    collect: chance(0.3) ? step('collect', 0.15) : undefined,
    hooks: some(3, hook),
    children: [child(depth), ...some(2, () => child(depth))],
  })
  const child = (depth) => (depth < 2 && chance(0.35) ? suite(depth + 1) : chance(0.08) ? testClass() : test())

  return { name: `p${number}`, fixtures, root: suite(0) }
}
