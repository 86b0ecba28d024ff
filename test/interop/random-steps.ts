import fc from 'fast-check'

const oneOf = fc.constantFrom
const upTo = (max) => fc.integer({ min: 1, max })
/** A template whose values are arbitraries. */
const step = (texts, ...parts) => fc.tuple(...parts).map((values) => String.raw(texts, ...values))

const subject = oneOf('s.a', 's.b', 's.c.x')
const consumer = oneOf('A', 'B')
const recentDelivery = step`^${upTo(4)}`
const header = fc.oneof(step`Nats-Msg-Id:${upTo(3)}`, step`Nats-Expected-Last-Subject-Sequence:${fc.nat(6)}`)
const limit = fc.oneof(
  step`max_msgs: ${oneOf(-1, 2, 5)}`,
  step`max_bytes: ${oneOf(-1, 150)}`,
  step`max_msgs_per_subject: ${oneOf(-1, 1, 2)}`,
  step`discard: ${oneOf('old', 'new')}`,
)
const partialPurge = fc.oneof(
  step`api STREAM.PURGE.S {filter: ${subject}${oneOf('', ', keep: 1', ', seq: 5')}}`,
  step`api STREAM.PURGE.S {keep: ${upTo(3)}}`,
  step`api STREAM.PURGE.S {seq: ${upTo(8)}}`,
  step`pub ${subject} m Nats-Rollup:sub`,
)

const ALWAYS = [
  [10, step`pub ${subject} m`],
  [2, step`pub ${subject} m ${header}`],
  [8, step`pull S ${consumer} {batch: ${upTo(3)}, no_wait: true}`],
  [5, step`ack ${consumer} ${recentDelivery}`],
  [1, oneOf('api STREAM.PURGE.S', 'pub s.a m Nats-Rollup:all')],
]

// Two rows of docs/compatibility.md shape these: "Removals under ack all" keeps them from ack-all consumers, and
// "A partial purge" is why everything in flight is acknowledged first.
const UNLESS_ACK_ALL = [
  [1, step`ack ${consumer} ${recentDelivery} ${oneOf('+TERM', '+WPI')}`],
  [4, step`nak ${consumer} ${recentDelivery}${oneOf('', '', ' 1h')}`],
  [2, step`api STREAM.MSG.DELETE.S {seq: ${upTo(8)}}`],
  [1, step`stream update S {${limit}}`],
  [1, step`consumer update S ${consumer} {max_deliver: ${oneOf(-1, 2, 3)}}`],
  [2, partialPurge.map((purge) => ['ack A all', 'ack B all', purge])],
]

/** A stream with two consumers, then random actions, each followed by a look at all three. */
export function randomSteps(retention) {
  const isQueue = retention === 'workqueue'
  const withAckPolicy = (policy) => {
    const firstLimit = policy === 'all' ? oneOf('max_msgs: -1') : limit
    const setUp = fc.tuple(
      step`stream add S {subjects: [s.>], retention: ${oneOf(retention)}, allow_rollup_hdrs: true, ${firstLimit}}`,
      step`consumer add S A {ack_policy: ${oneOf(policy)}, filter_subject: ${oneOf('s.a', isQueue ? 's.a' : 's.>')}}`,
      step`consumer add S B {filter_subjects: [s.b, s.c.*], max_deliver: ${oneOf(-1, 1, 2)}}`,
    )
    const choices = policy === 'all' ? ALWAYS : [...ALWAYS, ...UNLESS_ACK_ALL]
    const action = fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))
    return fc.tuple(oneOf('memory', 'file'), setUp, fc.array(action, { maxLength: 50, size: 'max' }))
  }
  const policies = isQueue ? ['explicit'] : ['explicit', 'explicit', 'explicit', 'all', 'none']
  const looks = ['state S', 'progress S A', 'progress S B']
  return fc.oneof(...policies.map(withAckPolicy)).map(([storage, setUp, actions]) => ({
    storage,
    commands: [...setUp, ...actions.flatMap((action) => [action, looks].flat()), 'messages S'],
  }))
}
