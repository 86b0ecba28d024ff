import { split } from 'shlex'
import * as assert from 'uvu/assert'

import { cliSuite } from '../support/cli-suite.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('every command that explain suggests works')

const TWO = 'pub S.a one -J; pub S.a two -J'
const TAKEN = 'con next S C --no-ack'
const TWICE = `con next S C --nak; ${TAKEN}`
const COUNT = "pub S.a '' -J -H Nats-Incr:+2"
const SCHEDULE = 'pub S.plan x --schedule-every 1h --schedule-dest S.out'

/** The code that must be found, the stream's flags, and what is done to it. */
const CONSUMERS = [
  ['paused', '', `${TWO}; con add S C --pause 1h`],
  ['max_ack_pending', '', `${TWO}; con add S C --max-pending 1; ${TAKEN}`],
  ['max_ack_pending', '--limit-consumer-max-pending 1', `${TWO}; con add S C; ${TAKEN}`],
  ['max_ack_pending', '--limit-consumer-max-pending 3', `${TWO}; con add S C --max-pending 2; ${TAKEN} --count 2`],
  ['inactive', '', 'con add S C --inactive-threshold 1m'],
  ['inactive', '--limit-consumer-inactive 90500ms', 'con add S C --ephemeral --inactive-threshold 1m'],
  ['inactive', '--limit-consumer-inactive 5m', 'con add S C'],
  ['redelivering', '', `${TWO}; con add S C; ${TWICE}`],
  ['redelivering', '', `${TWO}; con add S C --backoff linear; ${TWICE}`],
  ['filter_outside_stream', '', 'con add S C --filter S.a --filter s.b'],
  ['filter_outside_stream', '--retention work', 'con add S OTHER --filter S.b; con add S C --filter s.a'],
  ['filter_matches_nothing', '--retention work', `${TWO}; con add S OTHER --filter S.a; con add S C --filter S.b`],
  ['filter_matches_nothing', '', `${TWO}; con add S C --filter S.b`],
  ['nobody_pulling', '', `${TWO}; con add S C --overflow-groups g`],
  ['nobody_subscribed', '', `${TWO}; con add S C --target out --deliver-group g`],
  ['pinned', '', `${TWO}; con add S C --pinned-groups g; con next S C`],
  ['throttled', '', `${TWO}; con add S C --replay original`],
  ['caught_up', '--allow-counter', 'con add S C'],
  ['caught_up', '--allow-batch', "con add S C --filter '*.b'"],
  ['scheduled', '--allow-schedules', `${SCHEDULE}; con add S C --filter S.out`],
  ['source_down', '--source ABSENT', 'con add S C'],
]
const MESSAGES = [
  ['no_limits', '', `${TWO}; con add S WORKER --ack none`],
  ['max_age', '--max-age 1m --max-msgs 9 --max-bytes 1MB --max-msgs-per-subject 5', TWO],
  ['discard_new', '--discard new --discard-per-subject --max-msgs 9 --max-msgs-per-subject 5', TWO],
  ['purge', '--deny-delete --max-consumers 1', `${TWO}; con add S C`],
  ['protected', '--deny-delete --deny-purge', TWO],
  ['sealed', '', `${TWO}; stream seal S -f`],
  ['no_consumer', '--retention work', `${TWO}; con add S WORKER --filter S.b`],
  ['max_deliveries', '--retention work --deny-delete', `${TWO}; con add S C --max-deliver 1 --wait 50ms; ${TAKEN}`],
  ['ttl', '--allow-msg-ttl', 'pub S.a x -J -H Nats-TTL:1h'],
  ['counter', '--allow-counter', COUNT],
  ['schedule', '--allow-schedules', SCHEDULE],
  ['batch', '--allow-batch', 'pub S.a x --count 2 --atomic'],
  ['copied', '--source ORIGIN', 'stream add ORIGIN --subjects origin; pub origin x -J'],
  ['empty', '', ''],
]

for (const [explain, cases] of [
  ['con explain S C', CONSUMERS],
  ['stream explain S', MESSAGES],
]) {
  for (const [code, flags, steps] of cases) {
    test(`${explain} with ${code} ${flags}`, async ({ midge }) => {
      const findings = async () => {
        const { findings: found, removals = [] } = await midge.json(explain)
        return [...found, ...removals]
      }
      const prepare = async () => {
        await midge.call('stream rm S -f')
        await midge.ok('repl', { input: `stream add S --subjects S.* ${flags}; ${steps}`.replaceAll(';', '\n') })
        return waitFor(async () => {
          const found = await findings()
          return found.some((finding) => finding.code === code) && found
        }, code)
      }
      let isFresh = true
      for (const { fix } of await prepare()) {
        if (!isFresh) await prepare()
        const words = split(fix).slice(1)
        const asks = words[0] === 'stream' && /^(edit|rm|rmm|purge)$/.test(words[1]) && !words.includes('--force')
        const { stdout, stderr } = await midge.ok([
          ...words,
          ...(asks ? ['-f'] : words[1] === 'sub' ? ['--count', '1'] : []),
        ])
        assert.not.match(stderr, /No difference|never match/, fix)
        if (words[0] === 'pub') await waitFor(async () => (await midge.json('con info S C')).num_pending > 0, fix)
        if (words[1] === 'edit') assert.match(stdout, /^\+ /m, fix)
        isFresh = /^(info|get|report|explain)$/.test(words[1])
      }
    })
  }
}

test('top has the features of a stream, and how its sources are', async ({ midge }) => {
  await midge.ok('stream add BOTH --source ORIGIN --source ABSENT --allow-fast')
  const { features, feeds } = await waitFor(async () => {
    const row = (await midge.json('top --interval 100ms')).streams.find(({ name }) => name === 'BOTH')
    return row.feeds.some(({ lag }) => lag === 0) && row
  })
  assert.equal(features, ['fast_batches'])
  assert.equal(feeds.map(({ name, problem }) => [name, problem !== null]).sort(), [
    ['ABSENT', true],
    ['ORIGIN', false],
  ])
  assert.match((await midge.ok('top --once --view streams --interval 100ms')).stdout, /BOTH .*fast batches.* down /)
})

test.run()
