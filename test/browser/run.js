// Builds Vitest's HTML report with the packed package, and looks at its attachments in headless Chromium.
// Usage: npm run test:browser [-- <Vitest version> ...]
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import http from 'node:http'
import path from 'node:path'
import { chromium } from 'playwright-core'
import { installNode } from '../support/conda-forge.js'
import { install, inWorkspace, npm, pack, repository } from '../support/install.js'
import { need, which } from '../support/system-packages.js'

const VERSIONS = process.argv.length > 2 ? process.argv.slice(2) : ['3.2', '4.1', '5']
const MARKUP = '<img src=x onerror="window.isHacked=true">.log'
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.gz': 'application/gzip' }
const CONFIG = `import { tempSessionPlugin } from 'vitest-temp-session/plugin'
export default { plugins: [tempSessionPlugin({ attach: ['**/*.log', '**/*.png'], root: '../sessions' })] }`

function runVitest(node, cwd, ...args) {
  return spawnSync(node, ['../node_modules/vitest/vitest.mjs', '--run', ...args], {
    cwd,
    encoding: 'utf8',
  })
}

/** Returns the folder of each report. */
function buildReports(node, folder) {
  const project = path.join(folder, 'app')
  fs.cpSync(path.join(repository, 'fixtures/attachments'), project, { recursive: true })
  fs.writeFileSync(path.join(project, 'vitest.config.js'), CONFIG)
  const vitest = (...args) => runVitest(node, project, ...args)
  const report = (name, ...args) => {
    const { stdout, stderr } = vitest(...args, '--reporter=html')
    const built = ['html', '.vitest']
      .map((each) => path.join(project, each))
      .find((each) => fs.existsSync(`${each}/index.html`))
    assert.ok(built, stdout + stderr)
    fs.renameSync(built, path.join(folder, name))
    return path.join(folder, name)
  }
  const single = report('single')
  for (const shard of [1, 2]) vitest(`--shard=${shard}/2`, '--reporter=blob', `--outputFile=blobs/${shard}.json`)
  // As on the machine that merges: the sessions are not there.
  fs.rmSync(path.join(folder, 'sessions'), { recursive: true })
  return [single, report('merged', '--merge-reports=blobs')]
}

async function serving(folder, action) {
  const server = http.createServer((request, response) => {
    const file = path.join(folder, new URL(request.url, 'http://localhost').pathname.replace(/\/$/, '/index.html'))
    if (!fs.existsSync(file)) return response.writeHead(404).end()
    response
      .writeHead(200, { 'content-type': TYPES[path.extname(file)] ?? 'application/octet-stream' })
      .end(fs.readFileSync(file))
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  try {
    await action(`http://127.0.0.1:${server.address().port}/`)
  } finally {
    server.close()
  }
}

/** Finds and clicks in one step: the list reuses its elements, so a moment later the same one may be another test. */
function openTest(page, title) {
  return page.waitForFunction((title) => {
    const row = [...document.querySelectorAll('span')].findLast((span) => span.textContent.trim() === title)
    row?.click()
    return row !== undefined
  }, title)
}

async function look(browser, url) {
  const page = await browser.newPage()
  // The report asks for web fonts, and needs none.
  await page.route(
    (address) => address.protocol.startsWith('http') && !address.href.startsWith(url),
    (route) => route.abort(),
  )
  await page.goto(url)
  await openTest(page, 'builds')
  const notes = page.getByRole('note')
  await notes.filter({ hasText: 'shot.png' }).locator('img').waitFor()
  await page.waitForFunction(() =>
    [...document.querySelectorAll('[role=note] img')].every((image) => image.naturalWidth === 8),
  )
  const open = async (title) => {
    const link = notes.filter({ hasText: title }).locator('a[download]')
    const [download] = await Promise.all([page.waitForEvent('download'), link.click()])
    return fs.readFileSync(await download.path(), 'utf8')
  }
  assert.equal(await open('logs/build.log'), 'the build broke: café')
  assert.equal(await open(MARKUP), '<script>window.isHacked = true</script>')
  assert.equal(await page.evaluate(() => window.isHacked), undefined)
  // Those two and the image are all: the link is named, and not attached.
  assert.equal(await notes.locator('a').count(), 3)
  assert.match(await notes.first().innerText(), /not attached: link\.log \(a link\)/)
  // From the other shard.
  await openTest(page, 'has too much')
  await notes.filter({ hasText: '29.log' }).locator('a[download]').waitFor()
  await openTest(page, 'releases')
  const listing = await notes.filter({ hasText: 'CHANGELOG' }).innerText()
  assert.match(listing.replace(/\s+/g, ' '), /\+ out\/CHANGELOG\.md ~ package\.json - src\/legacy\.ts src\/main\.ts/)
  await page.close()
}

/** A browser project that inherits the plugin runs as it would without it, beside a Node project that is served. */
function checkBrowserProject(node, folder, launchOptions) {
  const project = path.join(folder, 'mixed')
  const config = `import { playwright } from '@vitest/browser-playwright'
    import { tempSessionPlugin } from 'vitest-temp-session/plugin'
    const provider = playwright({ launchOptions: ${JSON.stringify(launchOptions)} })
    const browser = { enabled: true, headless: true, provider, instances: [{ browser: 'chromium' }] }
    const projects = [{ extends: true, test: { name: 'browser', browser } }, { extends: true, test: { name: 'node' } }]
    export default { plugins: [tempSessionPlugin({ auto: true, capture: true, root: '../sessions' })], test: { projects } }`
  const source = `import { expect, test } from 'vitest'
    test('runs', () => expect(typeof window === 'object' || process.env.TEMP === process.env.TMP && !!process.env.TMP).toBe(true))`
  fs.mkdirSync(project)
  fs.writeFileSync(path.join(project, 'vitest.config.js'), config)
  fs.writeFileSync(path.join(project, 'a.test.js'), source)
  const { status, stdout, stderr } = runVitest(node, project, '--reporter=default')
  assert.equal(status, 0, stdout + stderr)
  assert.match(stdout, /2 passed/)
}

need(['chromium'], ['chromium'])
await inWorkspace(async (workspace) => {
  const tarball = pack(workspace)
  const node = installNode(workspace, '22')
  const args = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic']
  const launchOptions = { executablePath: which('chromium'), args }
  const browser = await chromium.launch(launchOptions)
  let passed = 0
  try {
    for (const version of VERSIONS) {
      const folder = install(path.join(workspace, version), [tarball, `vitest@${version}`, `@vitest/ui@${version}`])
      if (version === '4.1') {
        npm(['install', '--no-audit', '--no-fund', `@vitest/browser-playwright@${version}`, 'playwright'], {
          cwd: folder,
        })
        checkBrowserProject(node, folder, launchOptions)
        console.log(`Vitest ${version}: a browser project is left alone.`)
        passed++
      }
      for (const report of buildReports(node, folder)) {
        await serving(report, (url) => look(browser, url))
        console.log(
          `Vitest ${version}, ${path.basename(report)} report: the changes are listed, the log opens and the image shows.`,
        )
        passed++
      }
    }
  } finally {
    await browser.close()
  }
  console.log(`browser: ${passed} passed, 0 failed`)
})
