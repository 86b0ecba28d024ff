import { Args, Flags, type Interfaces } from '@oclif/core'

import { UsageError } from '../../failure.js'
import { parseCount } from '../../files/quantities.js'
import { BATCH_DEFAULT } from '../../measure/bench/plan.js'
import { DEFAULT_BUCKET, DEFAULT_CONSUMER, DEFAULT_STREAM } from '../../measure/bench/settings.js'
import { countFlag, durationFlag, sizeFlag } from '../flags.js'
import { exchangeFlags } from '../messaging/encoding.js'
import { type Header, headerFlag } from '../messaging/headers.js'
import { measureFlags } from './measure-command.js'

export const CLIENTS_MAX = 10_000
const BATCH_MAX = 1_000_000
const SIZE_MAX = 64 * 2 ** 20

export const subjectArgs = { subject: Args.string({ description: 'The subject to use', required: true }) }
export const optionalSubjectArgs = {
  subject: Args.string({ description: 'The subject to use; a random one if left out' }),
}

export const replayedSubjectArgs = {
  subject: Args.string({ description: 'The subject to use; only --replay does without' }),
}

export const groupFlag = Flags.string({
  summary: 'The group of agents; "default" unless set',
  helpValue: 'NAME',
  parse: async (name) => {
    if (/^[\w-]{1,64}$/.test(name)) return name
    throw new UsageError('a name has up to 64 letters, digits, - and _')
  },
})

const rampFlag = Flags.custom<{ from: number; to: number }>({
  helpValue: 'FROM..TO',
  parse: async (text) => {
    const [from, to, ...rest] = text.split('..').map(parseCount)
    if (from > 0 && to > 0 && rest.length === 0) return { from, to }
    throw new UsageError('write two rates above 0, such as 100..5k')
  },
})

const speedFlag = Flags.custom<number>({
  helpValue: 'FACTOR',
  parse: async (text) => {
    const speed = text.trim() === 'max' ? Infinity : Number(text.replace(/x$/, ''))
    if (speed > 0) return speed
    throw new UsageError('write a factor above 0, such as 2 or 0.5, or max')
  },
})

export const runFlags = {
  msgs: countFlag({ summary: 'How many messages; 100,000 unless there is a --duration', min: 1 }),
  size: sizeFlag({ summary: 'Payload size, stamp included; 128 B unless set', max: SIZE_MAX }),
  threads: countFlag({ summary: 'Most threads for each side; half the cores unless set', min: 1, max: 256 }),
  check: Flags.string({
    summary: "JMESPath that each reply or received message must satisfy, such as body.status=='ok'",
    helpValue: 'EXPR',
    multiple: true,
  }),
  ...exchangeFlags,
  repeat: countFlag({
    summary: 'Run this often; judge timings by their median and counts by the worst run',
    min: 1,
    max: 1000,
  }),
  'abort-on-fail': Flags.boolean({ summary: 'Stop as soon as a gate or a check can no longer hold' }),
  agents: countFlag({ summary: 'Share the clients among this many `midge bench agent`', min: 1, max: 1000 }),
  group: { ...groupFlag, dependsOn: ['agents'] },
  ...measureFlags,
  // natscli's scripts pass 0s for none.
  duration: durationFlag({ summary: measureFlags.duration.summary }),
}

export const roleFlags = {
  clients: countFlag({ summary: 'Connections', default: 1, min: 1, max: CLIENTS_MAX }),
  ...runFlags,
}

export const sleepFlags = { sleep: durationFlag({ summary: 'Pause after each message' }) }

export const paceFlags = {
  rate: countFlag({ summary: 'Messages a second, from all clients together', aliases: ['throughput'] }),
  ramp: rampFlag({ summary: 'Step through these rates; --duration is one step, 5s unless set' }),
  steps: countFlag({
    summary: 'Of the ramp; 5 unless set',
    min: 2,
    max: 100,
    dependsOn: ['ramp'],
    exclusive: ['find-max'],
  }),
  'find-max': Flags.boolean({
    summary: 'Search for the highest rate at which the gates hold, from --rate or within --ramp',
  }),
  warmup: durationFlag({ summary: 'Run this long first, without counting' }),
  ...sleepFlags,
}

const bodyFlag = Flags.string({
  summary: 'Send this text; it may hold the templates of `midge pub`, as the subject may',
  helpValue: 'TEMPLATE',
  exclusive: ['size', 'payload', 'replay'],
})

export const contentFlags = {
  body: bodyFlag,
  replay: Flags.string({
    summary: 'Send what `sub --json` or `stream export` recorded, to its own subjects unless one is given',
    helpValue: 'FILE',
    exclusive: ['size', 'payload'],
  }),
  speed: speedFlag({
    summary: 'A factor on the recorded pace, or max',
    dependsOn: ['replay'],
    exclusive: ['rate', 'ramp', 'find-max'],
  }),
  payload: Flags.string({
    summary: 'Send this file as it is, without a stamp',
    helpValue: 'FILE',
    exclusive: ['size'],
  }),
  // oclif's types take a tuple for the list that a repeated flag gives.
  header: headerFlag as unknown as Interfaces.OptionFlag<Header[] | undefined>,
}

export const multisubjectFlag = Flags.boolean({ summary: "Add each message's number to the subject" })

export const publishFlags = {
  ...paceFlags,
  ...contentFlags,
  multisubject: multisubjectFlag,
  multisubjectmax: countFlag({ summary: 'How many subjects; 0 for no limit', default: 100_000 }),
  multisubjectrandomize: Flags.boolean({ summary: 'Choose among those subjects at random' }),
}

export const patienceFlags = {
  wait: durationFlag({ summary: 'Give up if no message comes for this long', default: 60_000, min: 1 }),
  idle: durationFlag({ summary: 'End when messages have stopped for this long', default: 5000, min: 1 }),
}

const inFlight = { summary: 'Requests in flight for each client', min: 1, max: BATCH_MAX }
export const inFlightFlags = { batch: countFlag({ ...inFlight, default: 1 }) }
export const asyncFlags = { batch: countFlag({ ...inFlight, default: BATCH_DEFAULT }) }

const storageFlags = {
  storage: Flags.option({ options: ['file', 'memory'] as const })({
    summary: 'Of what the run creates',
    default: 'file',
  }),
  replicas: countFlag({ summary: 'Of what the run creates', default: 1, min: 1, max: 5 }),
  maxbytes: sizeFlag({ summary: 'Of what the run creates', default: 2 ** 30, min: -1 }),
  keep: Flags.boolean({ summary: 'Leave what the run creates' }),
}

const purgeFlag = Flags.boolean({ summary: 'Delete every message in it first' })
const verifyFlag = Flags.boolean({
  summary: 'Read back what was acknowledged, to count loss',
  allowNo: true,
  default: true,
})

const streamFlags = {
  stream: Flags.string({ summary: 'The stream to use', helpValue: 'NAME', default: DEFAULT_STREAM }),
  ...storageFlags,
  purge: purgeFlag,
}

export const streamPublishFlags = {
  ...roleFlags,
  ...publishFlags,
  ...streamFlags,
  create: Flags.boolean({ summary: 'Create the stream if it is missing; benchstream always is' }),
  dedup: Flags.boolean({ summary: 'Give each message an id' }),
  dedupwindow: durationFlag({ summary: 'Duplicate window of a new stream', default: 120_000 }),
  persistasync: Flags.boolean({ summary: 'Create the stream with asynchronous persistence (nats-server 2.12)' }),
  verify: verifyFlag,
}

export const streamReadFlags = {
  ...roleFlags,
  ...sleepFlags,
  ...patienceFlags,
  ...streamFlags,
  batch: countFlag({ summary: 'Messages in a pull', default: BATCH_DEFAULT, min: 1, max: BATCH_MAX }),
  filter: Flags.string({ summary: 'Read only these subjects', helpValue: 'SUBJECT', multiple: true }),
}

export const getFlags = { ...roleFlags, ...paceFlags, ...streamFlags }

export const consumerFlags = {
  ...streamReadFlags,
  consumer: Flags.string({
    summary: 'The durable consumer; created if missing',
    helpValue: 'NAME',
    default: DEFAULT_CONSUMER,
  }),
  acks: Flags.option({ options: ['explicit', 'all', 'none'] as const })({
    summary: 'Of a new consumer',
    default: 'explicit',
  }),
  doubleack: Flags.boolean({ summary: 'Wait until the server confirms each ack', allowNo: true }),
}

export const bucketFlags = {
  ...roleFlags,
  ...paceFlags,
  ...inFlightFlags,
  bucket: Flags.string({ summary: 'The bucket to use', helpValue: 'NAME', default: DEFAULT_BUCKET }),
  ...storageFlags,
  randomize: countFlag({ summary: 'Choose keys at random below this number' }),
}

export const bucketPutFlags = {
  ...bucketFlags,
  body: { ...bodyFlag, exclusive: ['size'] },
  history: countFlag({ summary: 'Of a new bucket', default: 1, min: 1, max: 64 }),
  purge: purgeFlag,
  verify: verifyFlag,
}
