import { codeOf } from '../../errors.js'
import { fs, hostname } from '../node.js'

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
  return { host: hostname(), pid, pidNamespace: pidNamespace(), pidStart: statusOf(pid)?.start }
}

/** Whether this process is in a position to see `other`. */
export function isVisible(other: ProcessIdentity): boolean {
  return other.host === hostname() && other.pidNamespace === pidNamespace()
}

export function isRunning({ pid, pidStart }: Pick<ProcessIdentity, 'pid' | 'pidStart'>): boolean {
  const status = statusOf(pid)
  if (status) return !status.isZombie && (pidStart === undefined || pidStart === status.start)
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

function pidNamespace(): string | undefined {
  try {
    return fs.readlinkSync('/proc/self/ns/pid')
  } catch {
    return undefined
  }
}

function statusOf(pid: number): { start?: string; isZombie: boolean } | undefined {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, 'utf8')
    // The command's name, in brackets, may itself hold spaces.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    return { start: fields[19], isZombie: fields[0] === 'Z' }
  } catch {
    return undefined
  }
}
