// Gets news of kept sessions to Vitest's reporters, without touching the test's errors.
import type { KeptSession } from '../disk/runs/record.js'
import { realNow, type Task, type Test, worker } from './internals.js'
import { parentOf, testsOf } from './task.js'

export interface Announcement {
  session: KeptSession
  message: string
}

/** Announces once the task's result is final, which decides how. */
export async function announce(task: Task, announcements: Announcement[]): Promise<void> {
  // The JSON and JUnit reports list tests only, so a suite's session goes with one of its tests too.
  const tests = testsOf(task).filter((test) => test.result)
  const test = tests.find((candidate) => candidate.result?.state === 'fail') ?? tests.at(-1)
  const receivers = [...new Set([reported(task), test ?? reported(task)])]
  for (const { meta } of receivers) {
    meta.tempSessions = [...(meta.tempSessions ?? []), ...announcements.map(({ session }) => session)]
  }
  const message = announcements.map((announcement) => announcement.message).join('\n\n')
  // An annotation is printed beside the error, but the default reporter shows it for failed tests only.
  const isAnnotated = test?.result?.state === 'fail' && (await annotate(test, message))
  if (!isAnnotated) log(test ?? task, 'stdout', message)
  await publish(receivers)
}

export function warn(task: Task, message: string): void {
  log(task, 'stderr', message)
}

/** Sends results and meta again: Vitest may already have sent its last update for these tasks. */
export async function publish(tasks: Task[]): Promise<void> {
  await worker().rpc.onTaskUpdate(
    tasks.map((task) => [task.id, task.result, task.meta]),
    [],
  )
}

async function annotate(test: Test, message: string): Promise<boolean> {
  const result = test.result as NonNullable<Test['result']>
  try {
    // Vitest refuses to annotate a test that has its verdict, and checks that before its first await.
    result.state = 'run'
    let sent: Promise<unknown>
    try {
      sent = test.context.annotate(message, 'notice')
    } finally {
      result.state = 'fail'
    }
    await sent
    return true
  } catch {
    return false
  }
}

// Not `console`: a test may have mocked it, and Vitest would file the line under whichever test started last.
function log(task: Task, type: 'stdout' | 'stderr', message: string): void {
  const content = `${message}\n`
  worker().rpc.onUserConsoleLog({ type, content, taskId: reported(task).id, time: realNow(), size: content.length })
}

// The reporters do not know the suites of a file that is still loading, or failed to.
function reported(task: Task): Task {
  const parent = parentOf(task) ?? worker().current
  return task.result || !parent || parent === task ? task : reported(parent)
}
