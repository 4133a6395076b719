// Which directories a program must leave, going by docs/api.md and by what the stand-in's run showed:
// a session is removed when its owner passes or is skipped, and kept when it fails. Each attempt is judged on its own.

const flatten = (task) => [task, ...(task.tasks ?? []).flatMap(flatten)]
const nodesOf = (node) => [node, ...(node.children ?? []).flatMap(nodesOf)]

export class Model {
  constructor(program, outcome, log) {
    this.nodes = new Map(nodesOf(program.root).map((node) => [node.title, node]))
    this.tasks = new Map([['', outcome], ...flatten(outcome).map((task) => [task.name, task])])
    this.log = log
  }

  /** `attempt` is undefined for a suite or file. */
  hasFailed({ title, attempt }) {
    return attempt === undefined ? this.#suiteFailed(title) : this.#attemptFailed(title, attempt)
  }

  #suiteFailed(title) {
    const task = this.tasks.get(title)
    // A file that fails to load takes all its suites with it: Vitest reports none of them as skipped.
    if (task?.state === undefined) return this.tasks.get('').tasks.length === 0
    return flatten(task).some(({ state }) => state === 'fail')
  }

  #attemptFailed(title, attempt) {
    const { state, errors } = this.tasks.get(title)
    const eventsOf = (number) => this.log.filter((event) => event.title === title && event.attempt === number)
    const [events, next] = [eventsOf(attempt), eventsOf(attempt + 1)]
    if (next.length === 0 && state !== 'fail') return false
    if (next.length === 0 && attempt === 1) return true
    const { fails } = this.nodes.get(title).options
    // Vitest 3 and 4 throw a fixture's error again in later attempts, with no step of the program to show for it.
    const errorsAfter = next[0]?.errorsBefore ?? errors.length
    const hasNewErrors = !fails && errorsAfter > events[0].errorsBefore
    const threw = hasNewErrors || events.some((event) => event.threw) || !events.some((event) => event.isBody)
    return threw !== Boolean(fails)
  }

  hasFailedAttempt(title) {
    return this.log.some((event) => event.title === title && event.attempt && this.hasFailed(event))
  }

  /** The labels of sessions that must be on disk. */
  keptLabels() {
    const isKept = (event) => {
      if (event.keep || event.cleanup === false) return true
      if (event.cleanup === 'always') return false
      if (event.scope === 'file') return this.hasFailed({ title: '' })
      if (event.scope !== 'worker') return this.hasFailed(event)
      const users = this.log.filter(({ fixture }) => fixture === event.fixture)
      return users.some(({ title }) => this.tasks.get(title).state === 'fail' && this.hasFailedAttempt(title))
    }
    return this.log.filter((event) => event.label && !event.isTemp && isKept(event)).map(({ label }) => label)
  }

  /** Of worker-scoped sessions that a failed test asked for and may or may not have got, before its body. */
  doubtfulLabels() {
    const failed = [...this.nodes.values()].filter(({ title }) => this.tasks.get(title)?.state === 'fail')
    const asked = failed.flatMap(({ uses = [] }) => uses)
    const certain = this.keptLabels()
    const labels = this.log
      .filter((event) => event.scope === 'worker' && asked.includes(event.fixture))
      .map(({ label }) => label)
    return labels.filter((label) => !certain.includes(label))
  }

  /** Under `capture`: the temp files that must be among what is kept. */
  capturedLabels() {
    return this.log.filter((event) => event.isTemp && this.hasFailed(event)).map(({ label }) => label)
  }
}
