import * as assert from 'uvu/assert'

import { headerValue } from '../../src/protocol/headers.js'
import { ManualClock } from '../../src/timers/manual-clock.js'
import { scratchFolder } from '../support/scratch.js'
import { rigSuite } from './rig.js'

const test = rigSuite('schedules on a manual clock')

async function scheduling(open, { config = {}, ...settings } = {}) {
  const clock = new ManualClock({ start: new Date('2027-03-01T12:00:00Z') })
  const rig = await open({ clock, ...settings })
  rig.clock = clock
  await rig.addStream('S', { allow_msg_schedules: true, ...config })
  return rig
}

const plan = (rig, name, pattern, headers = {}) =>
  rig.publish(`s.plan.${name}`, name, { 'Nats-Schedule': pattern, 'Nats-Schedule-Target': 's.out', ...headers })

let readers = 0

/** When each copy was stored, and what it says of the next. */
async function fired(rig) {
  const name = `R${++readers}`
  await rig.addConsumer('S', name, { filter_subject: 's.out', ack_policy: 'none' })
  return (await rig.fetch('S', name, 5000)).map(({ reply, fields, text }) => ({
    at: new Date(Number(reply.split('.').at(-2).slice(0, -6))).toISOString().replace('.000', ''),
    next: headerValue(fields, 'Nats-Schedule-Next'),
    text,
  }))
}

test('a one-off fires at its time, and not a millisecond sooner', async (open) => {
  const rig = await scheduling(open)
  await plan(rig, 'a', '@at 2027-03-01T14:00:00.250+01:00')
  await rig.clock.advance(3_600_249)
  assert.equal(await fired(rig), [])
  await rig.clock.advance(1)
  assert.equal(await fired(rig), [{ at: '2027-03-01T13:00:00.250Z', next: 'purge', text: 'a' }])
})

test('a month of a nightly job follows its zone into summer time', async (open) => {
  const rig = await scheduling(open)
  await plan(rig, 'nightly', '0 0 4 * * *', { 'Nats-Schedule-Time-Zone': 'Europe/Berlin' })
  await rig.clock.advance('30d')
  const copies = await fired(rig)
  assert.is(copies.length, 30)
  assert.equal(copies.slice(25, 27), [
    { at: '2027-03-27T03:00:00Z', next: '2027-03-28T04:00:00+02:00', text: 'nightly' },
    { at: '2027-03-28T02:00:00Z', next: '2027-03-29T04:00:00+02:00', text: 'nightly' },
  ])
})

test('more than a slice of schedules that are due together fire at that time, in order', async (open) => {
  const rig = await scheduling(open, { config: { storage: 'memory' } })
  const names = Array.from({ length: 1500 }, (_, index) => String(index))
  await Promise.all(names.map((name) => plan(rig, name, '@at 2027-03-01T13:00:00Z')))
  await rig.clock.advance('1d')
  assert.equal(
    await fired(rig),
    names.map((text) => ({ at: '2027-03-01T13:00:00Z', next: 'purge', text })),
  )
  assert.is((await rig.state('S')).num_subjects, 1)
})

test('a repeating schedule keeps its next time over a restart, and fires once for all that it missed', async (open) => {
  const rig = await scheduling(open, { storeDir: scratchFolder() })
  await plan(rig, 'a', '@every 1h')
  await rig.clock.advance('70m')
  await rig.restart('20m')
  await rig.clock.advance('30m')
  await rig.restart('10h30m')
  await rig.clock.advance('1h')
  assert.equal(
    (await fired(rig)).map(({ at }) => at.slice(11, 16)),
    ['13:00', '14:00', '00:30', '01:30'],
  )
})

test('a schedule that a plain message ended stays ended after that message is deleted, and a restart', async (open) => {
  const rig = await scheduling(open, { storeDir: scratchFolder() })
  await plan(rig, 'a', '@hourly')
  const { seq } = await rig.publish('s.plan.a', 'plain')
  await rig.api('STREAM.MSG.DELETE.S', { seq })
  await rig.restart()
  await rig.clock.advance('2h')
  assert.equal(await fired(rig), [])
})

test('a schedule that expired while the broker was down does not fire', async (open) => {
  const rig = await scheduling(open, { storeDir: scratchFolder(), config: { allow_msg_ttl: true } })
  const names = Array.from({ length: 3000 }, (_, index) => String(index))
  await Promise.all(names.map((name) => plan(rig, name, '@at 2027-03-01T13:00:00Z', { 'Nats-TTL': '2h' })))
  await rig.restart('3h')
  await rig.clock.advance('1s')
  assert.equal(await fired(rig), [])
})

test('a firing that finds no room waits for it', async (open) => {
  const rig = await scheduling(open, { storage: { memoryBytesMax: 400 }, config: { storage: 'memory' } })
  await plan(rig, 'a', '@at 2027-03-01T12:00:10Z')
  const filler = await rig.publish('s.filler', 'x'.repeat(275))
  await rig.clock.advance('20s')
  assert.is((await rig.state('S')).last_seq, filler.seq)
  await rig.api('STREAM.MSG.DELETE.S', { seq: filler.seq })
  await rig.clock.advance('5s')
  assert.equal(await fired(rig), [{ at: '2027-03-01T12:00:21Z', next: 'purge', text: 'a' }])
})

test('a copy that can never be stored is reported, and holds up no other', async (open) => {
  const warnings = []
  const rig = await scheduling(open, { log: (level, text) => level === 'warn' && warnings.push(text) })
  await rig.publish('s.large', 'x'.repeat(500))
  await plan(rig, 'a', '@at 2027-03-01T13:00:00Z', { 'Nats-Schedule-Source': 's.large' })
  await plan(rig, 'b', '@at 2027-03-01T13:00:00Z')
  await rig.updateStream('S', { max_msg_size: 400 })
  await rig.clock.advance('2h')
  assert.equal(await fired(rig), [{ at: '2027-03-01T13:00:00Z', next: 'purge', text: 'b' }])
  assert.is(warnings.filter((text) => /s\.plan\.a did not fire: message size exceeds/.test(text)).length, 1)
})

test('a sealed stream fires nothing', async (open) => {
  const rig = await scheduling(open)
  await plan(rig, 'a', '@hourly')
  await rig.updateStream('S', { sealed: true })
  await rig.clock.advance('2h')
  assert.equal(await fired(rig), [])
})

test('where schedules are off, a fired message can be passed on as an ordinary one', async (open) => {
  const rig = await open()
  await rig.addStream('S', { allow_rollup_hdrs: true })
  await rig.publish('s.plan', 'unrelated')
  const ack = await rig.publish('s.out', 'm', { 'Nats-Scheduler': 's.plan', 'Nats-Schedule-Next': 'purge' })
  assert.equal([ack.seq, (await rig.state('S')).messages], [2, 2])
})

test.run()
