import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Account } from '../../src/broker/accounts/account.js'
import { ReturnPaths } from '../../src/broker/accounts/return-paths.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

function rig(exported) {
  const clock = new ManualClock()
  const [asker, answerer] = [new Account('ASKER'), new Account('ANSWERER')]
  const paths = new ReturnPaths({ responseThresholdMs: 1000, ...exported }, clock)
  const heard = []
  const inbox = asker.bus.subscribe('inbox.*', (message) => void heard.push(`${message.subject()} ${message.text()}`))
  const ends = []
  const open = (name) => {
    const path = paths.open(`inbox.${name}`, asker, answerer)
    path.sample = { finish: (status) => ends.push(`${name} ${status} at ${clock.nowMs() - startMs}`) }
    return (body) => answerer.bus.publish(path.subject, body)
  }
  const startMs = clock.nowMs()
  return { clock, answerer, heard, inbox, ends, open }
}

test('each request times out at its own deadline, whichever were answered before it', async () => {
  const { clock, answerer, heard, ends, open } = rig()
  const answerFirst = open('a')
  await clock.advance(300)
  const answerLate = open('b')
  open('c')
  await clock.advance(300)
  open('d')
  assert.equal([answerFirst('yes'), answerFirst('again')], [true, false])
  await clock.advance(2000)
  assert.equal(ends, ['a 200 at 600', 'b 504 at 1300', 'c 504 at 1300', 'd 504 at 1600'])
  assert.is(answerLate('no'), false)
  assert.equal([heard, answerer.router.subscriptionCount, clock.pendingTimers], [['inbox.a yes'], 0, 0])
})

test('a response of a series starts its wait again, and holds up no other deadline', async () => {
  const { clock, ends, open } = rig({ hasManyResponses: true })
  const answer = open('a')
  open('b')
  await clock.advance(900)
  answer('one')
  await clock.advance(999)
  assert.equal(ends, ['a 200 at 900', 'b 504 at 1000'])
  assert.is(answer('two'), true)
  await clock.advance(1000)
  assert.is(answer('three'), false)
})

test('requests end when their asker leaves, those that share a reply subject too', () => {
  const { clock, inbox, ends, open } = rig()
  for (const name of ['a', 'a', 'a', 'b']) open(name)
  inbox.unsubscribe()
  assert.equal(ends, ['a 408 at 0', 'a 408 at 0', 'a 408 at 0', 'b 408 at 0'])
  assert.is(clock.pendingTimers, 0)
})

test.run()
