// Vitest processes that outlast a scenario. Loading Vitest and Vite takes about twice as long as a short run does.
import { spawn } from 'node:child_process'
import { once } from 'node:events'

const END_OF_RUN = /\0end of run (\d+)\0/
// Vitest and Vite hold on to some memory for each run.
const MAX_RUNS = 100

const idle = new Set()

export class WarmProcess {
  #child
  #runs = 0
  #exited

  /** The last idle one that has the same value of `CI`, or else a new one. `options` are those of `spawn`. */
  static take(target, options) {
    const warm = [...idle].findLast(({ ci }) => ci === options.env.CI) ?? new WarmProcess(target, options)
    idle.delete(warm)
    return warm
  }

  constructor({ node, warmScript }, options) {
    this.#child = spawn(node, [warmScript], { ...options, detached: true, stdio: ['pipe', 'pipe', 'pipe', 'ipc'] })
    this.#exited = once(this.#child, 'exit').finally(() => idle.delete(this))
    this.pid = this.#child.pid
    this.ci = options.env.CI
  }

  /** Resolves to the exit code and the output that a process of its own would have had. */
  async run(request) {
    const seen = { stdout: '', stderr: '', output: '' }
    const readToEnd = (name) =>
      new Promise((resolve) => {
        const stream = this.#child[name].setEncoding('utf8').removeAllListeners('data')
        stream.on('data', (text) => {
          const [own, code] = text.split(END_OF_RUN)
          seen[name] += own
          seen.output += own
          if (code !== undefined) resolve(Number(code))
        })
      })
    this.#child.send(request)
    const [code] = await Promise.race([Promise.all([readToEnd('stdout'), readToEnd('stderr')]), this.#exited])
    if (this.#child.connected && ++this.#runs < MAX_RUNS) idle.add(this)
    else if (this.#child.connected) this.#child.disconnect()
    return { code, ...seen }
  }
}
