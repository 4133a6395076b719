// Sends the announcements of kept sessions to Vitest's reporters. It never changes a test's errors.
import { fs, withoutSpies } from '../disk/system.js'
import { describeError } from '../errors.js'
import { sharedState } from '../shared-state.js'
import { REASONS } from '../store/record.js'
import { escapeRegExp, printable } from '../text.js'
import type { Annotation, Runner, Task, Test } from './internals.js'
import { sendOutput, sendTaskUpdate, workerConfig } from './internals.js'
import { type Announcement, type Owner, runnerState, type TestFile } from './owner.js'
import { parentOf, testsOf } from './task-tree.js'
import { print, warnOfMissingPart } from './warnings.js'

/** Call this once the owner's result is final. */
export function announce(owner: Owner): Promise<void> | undefined {
  return owner.announcements.length + owner.failureNotes.length > 0 ? send(owner) : undefined
}

/** A failed test gets an annotation, and any other task a log line. */
async function send({ task, file, announcements: waiting, failureNotes, unhandled }: Owner): Promise<void> {
  const announcements = waiting.splice(0)
  const sessions = announcements.map(({ session }) => session)
  const notes = failureNotes.splice(0)
  const message = [joinMessages(announcements), ...notes].filter(Boolean).join('\n\n')
  // The JSON and JUnit reports list tests only, so a suite's session is also reported on one of its tests.
  const tests = testsOf(task).filter((test) => test.result)
  const failedTest = tests.find((candidate) => candidate.result?.state === 'fail')
  const test = failedTest ?? tests.at(-1)
  const reported = startedAround(task) ?? file.owner.task
  for (const receiver of new Set(sessions.length > 0 ? [reported, test ?? reported] : [])) {
    receiver.meta.tempSessions = [...(receiver.meta.tempSessions ?? []), ...sessions]
    file.unsent.add(receiver)
  }

  // The default reporter prints annotations next to the error, even under `--silent`, but only for a failed test. A
  // failed hook or an unhandled error has no failed test, so its announcement is printed directly.
  const hasFailed = notes.length > 0 || sessions.some(({ reason }) => reason === 'failed')
  const isPrinted = hasFailed && !failedTest && (task.type === 'suite' || unhandled !== undefined)
  const attachments = imagesFirst(announcements.flatMap((announcement) => announcement.attachments))
  const annotations: Annotation[] = attachments.map(({ title, contentType, body }) => ({
    message: title,
    type: 'notice',
    attachment: { contentType, body, bodyEncoding: 'base64' },
  }))
  if (isPrinted) print(message)
  else if (!failedTest) log(test ?? task, message)
  if (!test) return
  for (const line of attachments.flatMap(({ output }) => output)) log(test, line)
  if (failedTest || isPrinted) annotations.unshift({ message, type: 'notice', location: locate(test, file) })
  try {
    await annotate(test, annotations)
  } catch {
    if (failedTest) print(message)
  }
}

/** GitLab shows only a test's first attachment, and takes that for a screenshot. */
export function imagesFirst<Item extends { contentType?: string }>(items: Item[]): Item[] {
  const isImage = ({ contentType }: Item): boolean => contentType?.startsWith('image/') ?? false
  return items.toSorted((a, b) => Number(isImage(b)) - Number(isImage(a)))
}

/** Those of the last attempt that failed are given whole. Of the other attempts, each session gets one line. */
function joinMessages(announcements: Announcement[]): string {
  const last = announcements.findLast(({ session }) => session.reason === 'failed') ?? announcements.at(-1)
  const whole = announcements.filter(({ attemptNumber }) => attemptNumber === last?.attemptNumber)
  const lines = announcements
    .filter(({ attemptNumber }) => attemptNumber !== last?.attemptNumber)
    .map(({ attemptNumber, session }) =>
      printable(`attempt ${attemptNumber} (${REASONS[session.reason]}): ${session.path}`),
    )
  const text = whole.map(({ message }) => message).join('\n\n')
  // The default reporter repeats this under the error of each attempt, so it must say which one it is about.
  return lines.length > 0 ? [`attempt ${last?.attemptNumber}: ${text}`, ...lines].join('\n') : text
}

/**
 * Sends results and `meta` that changed late. This waits for the end of the file, because `--bail` would count a
 * failure again each time it is sent.
 */
export async function sendChangedTasks({ unsent }: TestFile): Promise<void> {
  const tasks = [...unsent].filter((task) => task.result && task.id)
  unsent.clear()
  if (tasks.length > 0) warnOfMissingPart(await sendTaskUpdate(tasks))
}

const substitutes = sharedState('annotations', () => ({
  runners: new WeakSet<Runner>(),
  byTest: new WeakMap<Test, Annotation>(),
}))

async function annotate(test: Test, annotations: Annotation[]): Promise<void> {
  const runner = runnerState().runner as Runner
  // `context.annotate()` first flushes pending task updates, which the reporters need to know the test. Under `--bail`
  // that flush would stop the run sooner than it stops without us.
  const first = workerConfig().bail ? undefined : annotations.shift()
  if (first) await annotateThroughContext(runner, test, first)
  for (const annotation of annotations) test.annotations.push(await runner.onTestAnnotate(test, annotation))
}

// `context.annotate()` takes the annotation's location from the stack, which no longer includes the test file. So the
// annotation that it sends is swapped for ours, which has the test's line.
function annotateThroughContext(runner: Runner, test: Test, annotation: Annotation): Promise<unknown> {
  const { runners, byTest } = substitutes()
  if (!runners.has(runner)) {
    const original = runner.onTestAnnotate
    runner.onTestAnnotate = (target, sent) => {
      const ours = byTest.get(target)
      return original.call(runner, target, ours?.message === sent.message ? ours : sent)
    }
    runners.add(runner)
  }
  byTest.set(test, annotation)
  const result = test.result as NonNullable<Test['result']>
  const { state } = result
  try {
    // Vitest refuses to annotate a test that has its verdict, and checks that before its first await.
    result.state = 'run'
    return test.context.annotate(annotation.message).finally(() => byTest.delete(test))
  } finally {
    result.state = state
  }
}

// Vitest knows a test's line only under `includeTaskLocation`. Otherwise it is the last line with the title in it, up
// to where the error was thrown.
function locate(test: Test, { path: file }: TestFile): Annotation['location'] {
  if (test.location) return { file, ...test.location }
  const { stack = '' } = describeError(test.result?.errors?.[0])
  const thrownAt = Number(new RegExp(`${escapeRegExp(file.split('/').at(-1) ?? '')}:(\\d+)`).exec(stack)?.[1])
  const name = escapeRegExp(test.name)
  // As a first argument, which is no module's name, or as a method.
  const title = new RegExp(`(^|(?<!import|require|mock)\\()\\s*(['"\`])${name}\\2|^\\s*(async )?${name}\\(`)
  const source = withoutSpies(() => (fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '')).split('\n')
  const lines = source.flatMap((text, index) => (title.test(text) ? index + 1 : []))
  const calls = lines.filter((line) => /\b(it|test)\w*\b|Test\b/.test(source[line - 1] ?? ''))
  const candidates = calls.length > 0 ? calls : lines
  return { file, line: candidates.findLast((line) => line <= thrownAt) ?? candidates[0] ?? (thrownAt || 1), column: 1 }
}

// Not `console`: a test may have mocked it, and Vitest would file the line under whichever test started last.
async function log(task: Task, message: string): Promise<void> {
  try {
    const missing = await sendOutput((startedAround(task) ?? runnerState().file?.owner.task)?.id, `${message}\n`)
    warnOfMissingPart(missing)
    if (!missing) return
  } catch {
    // The channel closes before a worker-scoped fixture is torn down.
  }
  print(message)
}

// The nearest task that has started. The reporters do not know the suites of a file that is still loading or failed to.
function startedAround(task: Task | undefined): Task | undefined {
  return !task || task.result ? task : startedAround(parentOf(task))
}
