import { readFileSync } from 'node:fs'

import * as assert from 'uvu/assert'

import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'

const test = cliSuite('bench in steps and repeats')

/** `answer(message, place, run)` is told which request of which run it has. Each run has its own inbox. */
async function serve({ nc }, subject, answer) {
  const places = new Map()
  const callback = (_, message) => {
    const inbox = message.reply.replace(/\.\d+$/, '')
    places.set(inbox, (places.get(inbox) ?? 0) + 1)
    answer(message, places.get(inbox), [...places.keys()].indexOf(inbox) + 1)
  }
  nc.subscribe(subject, { callback })
  await nc.flush()
}

/** In steps of a second, it holds exactly 130 a second, however busy the machine is. */
const limited = (message, place) => message.respond(place <= 130 ? 'ok' : 'busy')
const OK = `--check "body=='ok'"`

test('a ramp has results and checks for each step, and plots latency against rate', async ({ api, midge }) => {
  await serve(api, 'ramp', limited)
  const report = fileArgument('r.html')
  const { code, stdout } = await midge.call(
    `bench service request ramp --ramp 40..200 --steps 3 --duration 1s --batch 200 ${OK} --report ${report.quoted} -j`,
  )
  const result = JSON.parse(stdout)
  assert.is(code, 3)
  assert.equal(
    result.steps.map(({ rate, planned, passed }) => `${rate} ${planned} ${passed}`),
    ['40 40 true', '120 120 true', '200 200 false'],
  )
  assert.is(result.planned, 360)
  assert.is(
    result.histogram.reduce((sum, bar) => sum + bar.count, 0),
    360,
  )
  assert.match(readFileSync(report.path, 'utf8'), /at 200\/s[^]*Latency against rate[^]*"phase"><title>120\/s/)
})

test('a search ends within 10% of the limit, with more in flight than was asked for', async ({ api, midge }) => {
  await serve(api, 'max', (message, place) => setTimeout(limited, 50, message, place))
  const line = `bench service request max --find-max --ramp 100..150 --duration 1s ${OK} --gate unsent<50%planned`
  const result = await midge.json(`${line} --gate max_rate>100`)
  assert.ok(result.max_rate > 130 / 1.1 && result.max_rate <= 130, `it found ${result.max_rate}`)
  assert.ok(result.steps.every(({ rate, passed }) => passed === rate <= result.max_rate))
  assertHas(result, { planned: result.max_rate, check_failures: 0 })
  assert.match(result.warnings.join('\n'), /messages? failed a --check at higher rates/)
})

test('a search fails if no rate holds, and says when it reached the end of its range', async ({ midge, fails }) => {
  const none = await midge.call('bench --find-max --rate 4 --duration 10ms --gate max<1ns -j')
  assert.equal([none.code, JSON.parse(none.stdout).max_rate], [3, null])
  const all = await midge.json('bench --find-max --ramp 50..100 --msgs 5 --gate lost==0')
  assertHas(all, { max_rate: 100, limited_by: 'range' })
  await fails('bench service request nobody --find-max --gate lost==0', 1, 'no responders')
  await fails('bench --find-max', 2, 'needs a gate')
})

test('the next step waits until the backlog has drained', async ({ api, midge }) => {
  // The first run leaves it deaf for longer than a timeout.
  let busyUntilMs = 0
  await serve(api, 'queue', (message, place, run) => {
    if (run === 1 && place === 2) busyUntilMs = performance.now() + 5000
    setTimeout(() => message.respond(), busyUntilMs - performance.now())
  })
  const { stdout } = await midge.call(
    'bench service request queue --ramp 200..100 --steps 2 --msgs 5 --batch 5 --timeout 2s -j',
  )
  assert.equal(
    JSON.parse(stdout).steps.map(({ timeouts }) => timeouts),
    [4, 0],
  )
})

test('a repeat judges timings by their median, and counts by the worst run', async ({ api, midge }) => {
  await serve(api, 'noisy', (message, _, run) => setTimeout(() => message.respond(), run === 2 ? 3000 : 0))
  await serve(api, 'flaky', (message, place, run) => message.respond(run === 2 && place === 1 ? 'no' : 'ok'))
  const [noisy, flaky] = await Promise.all(
    ['noisy --gate p95<3s --gate max<3s', `flaky ${OK} --gate check_failures==0`].map((words) =>
      midge.call(`bench service request ${words} --repeat 3 --msgs 4 --batch 4 -j`),
    ),
  )
  assert.equal([noisy.code, flaky.code], [0, 3])
  assert.ok(JSON.parse(noisy.stdout).runs[1].latency_ns.min > 2.9e9)
  assert.equal(
    JSON.parse(flaky.stdout).runs.map(({ passed }) => passed),
    [true, false, true],
  )
})

test('--abort-on-fail ends a run that cannot pass any more, and no other', async ({ api, midge }) => {
  await serve(api, 'bad', (message, place) => message.respond(place === 5 ? 'no' : 'ok'))
  const line = `bench service request bad --rate 100 --batch 100 ${OK} --abort-on-fail`
  const [stopped, finished] = await Promise.all(
    ['--duration 1h', '--msgs 100 --gate check_failures<=1%sent --gate received==sent'].map((more) =>
      midge.call(`${line} ${more} -j`),
    ),
  )
  assert.equal([stopped.code, finished.code], [3, 0])
  assertHas(JSON.parse(stopped.stdout), {
    interrupted: false,
    ended_early: "it was stopped, since check body=='ok' could no longer hold",
  })
})

test.run()
