import fc from 'fast-check'

const oneOf = fc.constantFrom
const upTo = (max) => fc.integer({ min: 1, max })
/** A template whose values are arbitraries. */
const step = (texts, ...parts) => fc.tuple(...parts).map((values) => String.raw(texts, ...values))

const subject = oneOf('s.a', 's.b', 's.c.x')
const consumer = oneOf('A', 'B')
const recentDelivery = step`^${upTo(4)}`
const header = fc.oneof(
  step`Nats-Msg-Id:${upTo(3)}`,
  step`Nats-Expected-Last-Subject-Sequence:${fc.nat(6)}`,
  step`Nats-Rollup:${oneOf('sub', 'sub', 'all')}`,
)
const limit = fc.oneof(
  step`max_msgs: ${oneOf(-1, 2, 5)}`,
  step`max_bytes: ${oneOf(-1, 150)}`,
  step`max_msgs_per_subject: ${oneOf(-1, 1, 2)}`,
  step`discard: ${oneOf('old', 'new')}`,
)
const purge = fc.oneof(
  oneOf('{}'),
  step`{filter: ${subject}}`,
  step`{keep: ${upTo(3)}}`,
  step`{seq: ${upTo(8)}}`,
  step`{filter: ${subject}, keep: 1}`,
)

const action = fc.oneof(
  ...[
    [10, step`pub ${subject} m`],
    [3, step`pub ${subject} m ${header}`],
    [8, step`pull S ${consumer} {batch: ${upTo(3)}, no_wait: true}`],
    [5, step`ack ${consumer} ${recentDelivery}`],
    [1, step`ack ${consumer} ${recentDelivery} ${oneOf('+TERM', '+WPI')}`],
    [3, step`nak ${consumer} ${recentDelivery}${oneOf('', '', ' 1h')}`],
    [2, step`api STREAM.MSG.DELETE.S {seq: ${upTo(8)}}`],
    [1, step`api STREAM.PURGE.S ${purge}`],
    [1, step`stream update S {${limit}}`],
    [1, step`consumer update S ${consumer} {max_deliver: ${oneOf(-1, 2, 3)}}`],
  ].map(([weight, arbitrary]) => ({ weight, arbitrary })),
)

/** A stream with two consumers, then random actions, each followed by a look at all three. */
export function randomSteps(retention) {
  const isQueue = retention === 'workqueue'
  const ackPolicy = isQueue ? oneOf('explicit') : oneOf('explicit', 'all', 'none')
  const setUp = fc.tuple(
    step`stream add S {subjects: [s.>], retention: ${oneOf(retention)}, allow_rollup_hdrs: true, ${limit}}`,
    step`consumer add S A {ack_policy: ${ackPolicy}, filter_subject: ${isQueue ? oneOf('s.a') : oneOf('s.>', 's.a')}}`,
    step`consumer add S B {filter_subjects: [s.b, s.c.*], max_deliver: ${oneOf(-1, 1, 2)}}`,
  )
  const looks = ['state S', 'progress S A', 'progress S B']
  return fc
    .tuple(oneOf('memory', 'file'), setUp, fc.array(action, { maxLength: 50, size: 'max' }))
    .map(([storage, first, actions]) => ({
      storage,
      commands: [...first, ...actions.flatMap((command) => [command, ...looks]), 'messages S'],
    }))
}
