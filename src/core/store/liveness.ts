// Tells whether a process that wrote a file earlier is still running.
import { canonical, contains } from '../disk/paths.js'
import { fs, isWindows, now, os, realProcess } from '../disk/system.js'
import { codeOf, ignoreErrors } from '../errors.js'

const CLOCK_SLACK_MS = 100

/** Enough to tell later whether a process still runs. */
export interface ProcessIdentity {
  host: string
  pid: number
  /** Linux: containers can share a host name and still not see each other's processes. */
  pidNamespace?: string
  /** Linux: the start time in clock ticks, which tells a process from a later one with its id. */
  pidStart?: string
}

export function identify(pid: number): ProcessIdentity {
  return { host: os.hostname(), pid, pidNamespace: pidNamespace(), pidStart: statusOf(pid)?.start }
}

/** Whether `other`, who wrote `file`, is on this host and in this container, so that its process id is valid here. */
export function isVisible(other: ProcessIdentity, file: string): boolean {
  if (other.pidNamespace !== pidNamespace()) return false
  if (other.host === os.hostname()) return true
  // A Mac, which has no pid namespace, changes its host name with the network. But no other host writes in its temp dir.
  return !isWindows && !pidNamespace() && contains(canonical(os.tmpdir()), canonical(file))
}

export function isRunning({ pid, pidStart }: Pick<ProcessIdentity, 'pid' | 'pidStart'>): boolean {
  const status = statusOf(pid)
  if (status) return !status.isZombie && (pidStart === undefined || pidStart === status.start)
  try {
    realProcess.kill.call(process, pid, 0)
    return true
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

/** Whether `pid` is this very process, which had not yet started at `time`: the id has been used again. */
export function isReusedByUs(pid: number, time: number): boolean {
  return pid === process.pid && time < now() - realProcess.uptime() * 1000 - CLOCK_SLACK_MS
}

/** On Linux, `/proc` shows whether a thread is alive just as for a process. Elsewhere this gives the process id. */
export function ownThreadId(): number {
  return ignoreErrors(() => Number(fs.readlinkSync('/proc/thread-self').split('/').at(-1))) || process.pid
}

function pidNamespace(): string | undefined {
  return ignoreErrors(() => fs.readlinkSync('/proc/self/ns/pid'))
}

function statusOf(pid: number): { start?: string; isZombie: boolean } | undefined {
  const stat = ignoreErrors(() => fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))
  // The command's name, in brackets, may itself hold spaces.
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ')
  return fields && { start: fields[19], isZombie: fields[0] === 'Z' }
}
