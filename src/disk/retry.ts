import { codeOf } from '../errors.js'

// What Windows reports while a scanner or a dying process holds a file, and any system while something still writes.
const PASSING_FAULTS = new Set(['EBUSY', 'EPERM', 'ENOTEMPTY', 'EMFILE', 'ENFILE'])
const DELAYS_MS = [10, 20, 40, 80, 160, 320]

/** Repeats `action` for 0.63 s at most while it fails in a way that tends to pass. */
export function retryWhileBusy(action: () => void): void {
  for (const delay of DELAYS_MS) {
    try {
      action()
      return
    } catch (error) {
      if (!PASSING_FAULTS.has(codeOf(error))) throw error
      // A timer might be faked and never fire.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay)
    }
  }
  action()
}
