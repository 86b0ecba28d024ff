import fc from 'fast-check'

const oneOf = fc.constantFrom
const upTo = (max) => fc.integer({ min: 1, max })
/** A template whose values are arbitraries. */
const step = (texts, ...parts) => fc.tuple(...parts).map((values) => String.raw(texts, ...values))

const FEATURES = 'allow_direct: true, allow_atomic: true, allow_batched: true'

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

const filter = oneOf('s.a', 's.*', 's.c.>', 's.>')
const read = fc.oneof(
  step`api STREAM.MSG.GET.S {last_by_subj: ${filter}, no_hdr: ${fc.boolean()}}`,
  step`api STREAM.INFO.S {subjects_filter: ${filter}, deleted_details: true}`,
  step`api DIRECT.GET.S {seq: ${upTo(8)}, next_by_subj: ${filter}, batch: ${upTo(3)}}`,
  step`api DIRECT.GET.S {multi_last: [${filter}]}`,
)
const start = oneOf('all', 'last', 'new', 'last_per_subject', 'by_start_sequence, opt_start_seq: 1')
const visit = step`consumer add S V {deliver_policy: ${start}, filter_subject: ${filter}}`.map((creation) => [
  creation,
  'pull S V {batch: 2, no_wait: true}',
  'progress S V',
  'api CONSUMER.DELETE.S.V',
])

const rivalry = fc
  .array(step`{batch: ${upTo(2)}, group: g, priority: ${fc.nat(2)}, expires: 1m}`, { maxLength: 4 })
  .map((pulls) => [
    'consumer add S P {priority_policy: prioritized, priority_groups: [g], filter_subject: s.p}',
    'pub s.p first',
    'pull S P 1',
    ...pulls.map((pull) => `pull S P ${pull}`),
    'progress S P',
    'fill s.p m{1..3}',
    'progress S P',
    'api CONSUMER.DELETE.S.P',
  ])

const catchUp = (name) => [`pull S ${name} {batch: 100, no_wait: true}`, `ack ${name} all`]

const optionalHeader = fc.oneof(oneOf(''), oneOf(''), header, step`Nats-Expected-Last-Sequence:${fc.nat(8)}`)
const batchId = oneOf('x', 'y')
/**
 * Whole batches, and stray parts of them. `message` gives a subject, a payload and headers. The row "After a refused
 * batch" of docs/compatibility.md is why a fast one expects no last sequence.
 */
function batches(message) {
  const runOf = (one) => fc.array(one, { minLength: 1, maxLength: 4 })
  const atomic = fc.tuple(batchId, runOf(message), oneOf('/1', '/1', '/eob', ''))
  const unsequenced = message.filter((text) => !text.includes('Expected-Last-Sequence'))
  const fast = fc.tuple(batchId, runOf(unsequenced), oneOf(1, 2, 10), oneOf('ok', 'fail'), oneOf(2, 2, 3))
  return fc.oneof(
    atomic.map(([id, all, end]) =>
      all.map((one, at) => `atomic ${id} ${at + 1}${at === all.length - 1 ? end : ''} ${one}`),
    ),
    step`atomic ${batchId} ${upTo(4)}${oneOf('', '/1', '/eob')} ${message}`,
    fast.map(([id, all, flow, gaps, end]) =>
      all.map(
        (one, at) => `fast ${id}.${flow}.${gaps}.${at + 1}.${at === all.length - 1 ? end : Math.min(at, 1)} ${one}`,
      ),
    ),
  )
}

const ALWAYS = [
  [4, batches(step`${subject} m ${optionalHeader}`)],
  [3, read],
  [1, visit],
  [10, step`pub ${subject} m`],
  [2, step`pub ${subject} m ${header}`],
  [8, step`pull S ${consumer} {batch: ${upTo(3)}, no_wait: true}`],
  [5, step`ack ${consumer} ${recentDelivery}`],
  [1, oneOf('api STREAM.PURGE.S')],
  [1, rivalry],
]

// Rows of docs/compatibility.md shape these: "Removals under ack all" keeps the first from ack-all consumers, "A reset to
// the ack floor" keeps the second to them, and "A partial purge" is why both consumers catch up before one.
const UNLESS_ACK_ALL = [
  [1, step`ack ${consumer} ${recentDelivery} ${oneOf('+TERM', '+WPI')}`],
  [4, step`nak ${consumer} ${recentDelivery}${oneOf('', '', ' 1h')}`],
  [2, step`api STREAM.MSG.DELETE.S {seq: ${upTo(8)}}`],
  [1, step`stream update S {${limit}}`],
  [1, step`consumer update S ${consumer} {max_deliver: ${oneOf(-1, 2, 3)}}`],
  [2, partialPurge.map((purge) => [...['A', 'B'].flatMap(catchUp), purge])],
]
const IF_ACK_ALL = [[2, oneOf('reset S A')]]

/** A stream with two consumers, then random actions, each followed by a look at all three. */
export function randomSteps(retention) {
  const isQueue = retention === 'workqueue'
  const withAckPolicy = (policy) => {
    const firstLimit = policy === 'all' ? oneOf('max_msgs: -1') : limit
    const setUp = fc.tuple(
      step`stream add S {subjects: [s.>], retention: ${oneOf(retention)}, allow_rollup_hdrs: true, ${oneOf(FEATURES)}, ${firstLimit}}`,
      step`consumer add S A {ack_policy: ${oneOf(policy)}, filter_subject: ${oneOf('s.a', isQueue ? 's.a' : 's.>')}}`,
      step`consumer add S B {filter_subjects: [s.b, s.c.*], max_deliver: ${oneOf(-1, 1, 2)}}`,
    )
    // As far as 2 is never "A reset past the end".
    const reset = step`reset S ${consumer} ${upTo(retention === 'interest' ? 2 : 8)}`
    const choices = [...ALWAYS, [2, reset], ...(policy === 'all' ? IF_ACK_ALL : UNLESS_ACK_ALL)]
    return fc.tuple(oneOf('memory', 'file'), setUp, actionsOf(choices))
  }
  const policies = isQueue ? ['explicit'] : ['explicit', 'explicit', 'explicit', 'all', 'none']
  const looks = ['state S', 'progress S A', 'progress S B']
  return fc.oneof(...policies.map(withAckPolicy)).map(([storage, setUp, actions]) => ({
    storage,
    commands: [...setUp, 'pub s.a m', ...actions.flatMap((action) => [action, looks].flat()), 'messages S'],
  }))
}

const amount = oneOf('+1', '-3', '7', '+9007199254740993', '-100000000000000000000', 'x')
const increment = step`${subject} "" Nats-Incr:${amount} ${fc.oneof(oneOf('', ''), step`Nats-Msg-Id:${upTo(6)}`)}`

/** Increments, alone and in batches, among the removals that can take a counter's last message. */
export function randomCounting() {
  const fastStray = step`fast z.2.ok.${upTo(6)}.${fc.nat(4)} ${subject} "" Nats-Incr:+1`
  return publishing('allow_msg_counter', 'pub s.a "" Nats-Incr:+1', [
    [5, step`pub ${increment}`],
    [3, batches(increment)],
    [3, fastStray],
  ])
}

const schedule = fc.oneof(
  step`Nats-Schedule:${oneOf('"@at 2099-01-01T00:00:00Z"', '"@every 1h"', '@yearly', 'soon')} Nats-Schedule-Target:${subject}`,
  step`Nats-Schedule-Next:purge Nats-Scheduler:${subject}`,
)

/** Schedules that are not due yet are set, replaced and cancelled, alone and in batches. */
export function randomScheduling() {
  const message = step`${subject} m ${fc.oneof(schedule, schedule, optionalHeader)}`
  return publishing('allow_msg_schedules', 'pub s.a m', [
    [5, step`pub ${message}`],
    [3, batches(message)],
  ])
}

/** Random ways to publish into a stream with a feature, among reads and removals. */
function publishing(feature, firstPublish, ways) {
  const removal = fc.oneof(
    step`api STREAM.MSG.DELETE.S {seq: ${upTo(8)}}`,
    step`api STREAM.PURGE.S {filter: ${subject}}`,
    step`stream update S {${limit}}`,
  )
  const creation = `stream add S {subjects: [s.>], ${feature}: true, ${FEATURES}}`
  return fc.tuple(oneOf('memory', 'file'), actionsOf([...ways, [3, removal], [1, read]])).map(([storage, actions]) => ({
    storage,
    commands: [creation, firstPublish, ...actions.flatMap((action) => [action, 'state S'].flat()), 'messages S'],
  }))
}

function actionsOf(choices) {
  const action = fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))
  return fc.array(action, { maxLength: 50, size: 'max' })
}

const STREAM_SETTINGS = {
  retention: ['limits', 'interest', 'workqueue'],
  discard: ['old', 'new'],
  subjects: ['[]', '[s.>]', '[s.a, t]', '[s.*, s.a]'],
  max_msgs: [-2, -1, 0, 5],
  max_bytes: [-2, -1, 0, 1000],
  max_msg_size: [-2, -1, 0, 100],
  max_msgs_per_subject: [-2, -1, 0, 2],
  max_consumers: [-2, -1, 0, 1],
  max_age: [0, '1ms', '1m', '1h'],
  duplicate_window: [0, '1ms', '1m', '1h'],
  subject_delete_marker_ttl: [0, '1ms', '1m'],
  first_seq: [0, 1, 10],
  consumer_limits: ['{}', '{max_ack_pending: 5}', '{inactive_threshold: 1h}'],
  republish: ['{dest: out.>}', '{src: s.*, dest: out.$1}', '{src: s.a, dest: s.b}'],
  subject_transform: ['{dest: in.>}', '{src: s.*, dest: in.$1}'],
  ...flags('discard_new_per_subject deny_delete deny_purge allow_rollup_hdrs allow_direct mirror_direct allow_msg_ttl'),
  persist_mode: ['default', 'async'],
  ...flags('no_ack sealed allow_atomic allow_batched allow_msg_counter allow_msg_schedules'),
}

const CONSUMER_SETTINGS = {
  ack_policy: ['none', 'all', 'explicit', 'flow_control'],
  deliver_policy: ['all', 'last', 'new', 'last_per_subject', 'by_start_sequence'],
  replay_policy: ['instant', 'original'],
  deliver_subject: ["''", 'out'],
  deliver_group: ["''", 'workers'],
  filter_subject: ["''", 's.a', 's.>'],
  filter_subjects: ['[s.a]', '[s.a, s.b]'],
  opt_start_seq: [0, 1],
  ack_wait: ['-1s', 0, '1m'],
  backoff: ['[1m]', '[1m, 2m]', '[-1s]'],
  max_deliver: [-2, -1, 0, 1, 2],
  max_ack_pending: [-2, -1, 0, 10],
  max_waiting: [-1, 0, 10],
  max_batch: [-1, 0, 10],
  max_bytes: [-1, 0, 10],
  max_expires: ['-1s', 0, '1m'],
  idle_heartbeat: ['-1s', 0, '1m'],
  inactive_threshold: ['-1s', 0, '1m', '2h'],
  rate_limit_bps: [0, 1000],
  sample_freq: ["''", '50%', "'200'"],
  priority_policy: ['none', 'overflow', 'pinned_client', 'prioritized'],
  priority_groups: ['[g]', '[g, h]'],
  priority_timeout: [0, '1m'],
  ...flags('flow_control headers_only mem_storage sourcing'),
}

function flags(names) {
  return Object.fromEntries(names.split(' ').map((name) => [name, [true, false]]))
}

function settings(choices) {
  const setting = fc.oneof(...Object.entries(choices).map(([name, values]) => fc.tuple(oneOf(name), oneOf(...values))))
  return fc
    .uniqueArray(setting, { selector: ([name]) => name, maxLength: 3 })
    .map((pairs) => `{${pairs.map((pair) => pair.join(': ')).join(', ')}}`)
}

/** Streams and consumers are created and updated with a few settings each, many of which make no sense together. */
export function randomSettings() {
  const forConsumer = (action) => step`consumer ${oneOf(action)} S ${consumer} ${settings(CONSUMER_SETTINGS)}`
  const round = fc
    .tuple(
      step`stream add S ${settings(STREAM_SETTINGS)}`,
      fc.array(fc.oneof(step`stream update S ${settings(STREAM_SETTINGS)}`, forConsumer('add'), forConsumer('update'))),
    )
    .map((commands) => [...commands.flat(), 'api STREAM.DELETE.S'])
  return fc.record({
    storage: oneOf('memory', 'file'),
    commands: fc.array(round, { maxLength: 20, size: 'max' }).map((rounds) => rounds.flat()),
  })
}
