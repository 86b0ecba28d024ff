// Where a window ends is each server's own choice, so these cannot be recorded line by line.
import { randomBytes } from 'node:crypto'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { serverKind } from '../support/server.js'
import { waitFor } from '../support/wait.js'
import { withSession } from './player/play.js'
import { runStep } from './player/steps.js'

const test = suite('flow control')

for (const storage of ['memory', 'file']) {
  test(`a push consumer stalls until its flow control request is answered (${storage})`, () =>
    withSession(serverKind, storage, async (session) => {
      const count = 24
      await runStep(session, 'stream add S {subjects: [s.>]}')
      await runStep(session, `fill s.{1..${count}} <250000>`)
      const settings = '{deliver_subject: out, ack_policy: none, flow_control: true, idle_heartbeat: 100ms}'
      await runStep(session, `consumer add S C ${settings}`)

      const subjects = []
      let request, stalledOn
      let answering = false
      session.wire.subscribe('out', ({ subject, status, reply, fields }) => {
        if (status === '') subjects.push(subject)
        else if (status !== '100 FlowControl Request') stalledOn = Object.fromEntries(fields)['Nats-Consumer-Stalled']
        else if (answering) session.wire.publish(reply)
        else request = reply
      })
      await waitFor(() => stalledOn, 'a heartbeat that reports the stall')
      assert.match(request, /^\$JS\.FC\.S\.C\.[^.]+$/)
      assert.is(stalledOn, request)
      assert.ok(subjects.length < count)

      answering = true
      session.wire.publish(request)
      await waitFor(() => subjects.length === count, 'the rest of the messages')
      assert.equal(
        subjects,
        subjects.map((_, index) => `s.${index + 1}`),
      )
    }))
}

test('a snapshot sends no more than a window ahead of its acknowledgements', () =>
  withSession(serverKind, 'file', async (session) => {
    const megabytes = 12
    await runStep(session, 'stream add S')
    for (let sent = 0; sent < megabytes; sent++) await session.request('S', randomBytes(1_000_000))

    const unanswered = []
    let bytes = 0
    let ended = false
    const inbox = session.inbox(({ payload, reply }) => {
      bytes += payload.length
      ended = payload.length === 0
      if (reply) unanswered.push(reply)
    })
    await session.api('STREAM.SNAPSHOT.S', { deliver_subject: inbox })
    await waitFor(() => bytes >= 8_000_000, 'a full window')
    await runStep(session, 'state S')
    assert.ok(bytes < 9_000_000, `${bytes} bytes arrived unacknowledged`)

    await waitFor(() => {
      for (const reply of unanswered.splice(0)) session.wire.publish(reply)
      return ended
    }, 'the end of the snapshot')
    assert.ok(bytes > megabytes * 1_000_000)
  }))

test.run()
