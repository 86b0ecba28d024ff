// The real binary, held up on purpose.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { parseCpuList } from '../../src/measure/lag/placement.js'
import { cliFor } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'
import { waitFor } from '../support/wait.js'

const test = suite('timer-lag spikes')
const onLinux = process.platform === 'linux' ? test : test.skip
const midge = cliFor()

/** Starts a run, and resolves once it is measuring. */
async function measuring(flags) {
  const run = midge.start(`timer-lag ${flags} --metrics 0 --json`)
  const url = await waitFor(() => /Serving (\S+)/.exec(run.stderr())?.[1], 'the metrics port')
  const scrape = async () => (await fetch(url)).text()
  await waitFor(async () => /midge_lag_seconds_count\S+ [1-9]/.test(await scrape()), 'the first samples')
  return { ...run, url, scrape }
}

async function freeze({ child }, lengthMs) {
  child.kill('SIGSTOP')
  await sleep(lengthMs)
  child.kill('SIGCONT')
}

test('a freeze counts for as long as it lasted, is named as it comes, and is in every output', async () => {
  const report = join(scratchFolder(), 'lag.html')
  const run = await measuring(`--source timeout,sleep --gate p99<100ms --report ${report}`)
  const frozenAt = Date.now()
  await freeze(run, 600)
  await run.printed(/Z {2}spike of \S+ in \w+: process stopped/)
  assert.match(run.url, /^http:\/\/127\.0\.0\.1:\d+\/metrics$/)
  const page = await run.scrape()
  const sample = (name) =>
    Number(
      page
        .split('\n')
        .find((line) => line.startsWith(`midge_lag_${name} `))
        .split(' ')[1],
    )
  assert.ok(sample('spikes_total{cause="stopped"}') >= 1)
  assert.ok(sample('seconds_count{source="sleep"}') - sample('seconds_bucket{source="sleep",le="0.1"}') > 300)
  assert.is(sample('spikes_total{cause="suspended"}'), 0)
  assert.is((await fetch(new URL('/', run.url))).status, 404)

  const { code, stdout } = await run.stop('SIGTERM')
  const { results, spikes, causes, next_step, failed_checks } = JSON.parse(stdout)
  assert.equal([code, failed_checks.map(({ name }) => name)], [3, ['p99<100ms']])
  for (const { source, samples, due, lag_ns } of results) {
    assert.ok(due - samples > 400 && lag_ns.p99 > 300e6, source)
    const [worst] = spikes.filter((each) => each.source === source).sort((one, other) => other.lag_ns - one.lag_ns)
    assert.equal([worst.cause, worst.lag_ns], ['stopped', lag_ns.max])
    const middle = frozenAt + 300
    assert.ok(Date.parse(worst.at) < middle && Date.parse(worst.at) + worst.lag_ns / 1e6 > middle, worst.at)
  }
  assert.ok(Math.abs(causes.reduce((sum, { share }) => sum + share, 0) - 1) < 0.001)
  assert.type(next_step, 'string')
  assert.match(
    readFileSync(report, 'utf8'),
    /class="stall"><title>process stopped.*<title>process stopped at [^<]+\(sleep, 2\d+-/s,
  )
})

test('a freeze that outlasts the run counts too', async () => {
  const run = await measuring('--source timeout,sleep,interval,scheduler --duration 2s --gate p90<100ms')
  await freeze(run, 2000)
  const { code, stdout } = await run.done
  assert.is(code, 3)
  for (const { source, lag_ns } of JSON.parse(stdout).results) assert.ok(lag_ns.max > 1e9, source)
})

// Each threshold lies below what its load adds on a quiet machine.
for (const [load, thresholdUs, cause, label] of [
  ['gc', 1000, 'gc', 'garbage collection'],
  ['timers', 100, 'busy', 'busy event loop'],
]) {
  test(`--load ${load} is found out as ${cause}, and SIGTERM gives the whole result`, async () => {
    const run = midge.start(
      `timer-lag --source timeout --load ${load} --threshold ${thresholdUs}us --duration 1h --json`,
    )
    await run.printed(`in timeout: ${label}`)
    const { code, stdout } = await run.stop('SIGTERM')
    const { interrupted, spikes, causes } = JSON.parse(stdout)
    assert.equal([code, interrupted], [0, true])
    assert.ok(causes.some((each) => each.cause === cause) && spikes.every(({ lag_ns }) => lag_ns >= thresholdUs * 1000))
  })
}

onLinux('--cpu pins a thread to each core, where a spinning one keeps it on the run queue', async () => {
  const cpus = parseCpuList('all').slice(0, 2)
  const run = await measuring(`--source sleep --cpu ${cpus} --load cpu --threshold 300us`)
  const tasks = `/proc/${run.child.pid}/task`
  const allowed = readdirSync(tasks).map(
    (task) => /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync(`${tasks}/${task}/status`, 'utf8'))[1],
  )
  await run.printed(/in sleep cpu\d+: run queue/)
  const { results, spikes } = JSON.parse((await run.stop()).stdout)
  for (const cpu of cpus) assert.ok(allowed.filter((list) => list === String(cpu)).length >= 2)
  assert.equal(
    results.map(({ cpu }) => cpu),
    cpus,
  )
  assert.ok(spikes.every(({ cpu }) => cpus.includes(cpu)))
})

onLinux('--priority goes through chrt; a missing tool or right is named', async () => {
  const PATH = scratchFolder()
  const attempt = (flags) => midge.run(`timer-lag --source sleep --count 3 ${flags}`, { env: { PATH } })
  const installChrt = (script) => writeFileSync(join(PATH, 'chrt'), `#!/bin/sh\n${script}`, { mode: 0o755 })
  const missing = await attempt('--cpu all')
  assert.equal(
    [missing.code, missing.stderr],
    [1, 'error: --cpu needs taskset, which is not on the PATH\nInstall util-linux.\n'],
  )

  installChrt(`echo "chrt: failed to set pid $4's policy: Operation not permitted" >&2; exit 1`)
  const refused = await attempt('--priority 50')
  assert.is(refused.code, 1)
  assert.match(refused.stderr, /real-time priority 50: .*Operation not permitted\nIt takes root, CAP_SYS_NICE/)

  installChrt(`test -d /proc/$PPID/task/$4 && test $4 != $PPID && echo $1 $2 $3 > ${PATH}/asked`)
  assert.is((await attempt('--priority 50')).code, 0)
  assert.is(readFileSync(join(PATH, 'asked'), 'utf8'), '-f -p 50\n')
})

test.run()
