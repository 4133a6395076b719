// Runs `vitest run` again and again in one process, which then has to load Vitest and Vite only once. warm.ts starts it.
import { parseCLI, startVitest } from 'vitest/node'

async function run({ args, cwd, env }) {
  for (const name of Object.keys(process.env)) delete process.env[name]
  Object.assign(process.env, env)
  process.chdir(cwd)
  process.argv.splice(2, Number.POSITIVE_INFINITY, ...args)
  const earlierListeners = process.listeners('exit')
  const { filter, options } = parseCLI(['vitest', ...args])
  // `vitest` itself adds these two.
  if (filter.some((each) => each.includes(':'))) options.includeTaskLocation = true
  if (options.typecheck?.only) options.typecheck.enabled = true
  await (await startVitest('test', filter, { ...options, run: true })).close()
  // The plugin ends a run when the process exits, which a run of its own would do now.
  for (const listener of process.listeners('exit')) if (!earlierListeners.includes(listener)) listener()
  const code = process.exitCode ?? 0
  process.exitCode = 0
  return code
}

process.on('message', async (request) => {
  const code = await run(request)
  for (const stream of [process.stdout, process.stderr]) stream.write(`\0end of run ${code}\0`)
})
// The process that started this one has ended. Its group has whatever a scenario has left running.
process.on('disconnect', () => process.kill(-process.pid, 'SIGKILL'))
