import { Flags, type Interfaces } from '@oclif/core'

import { countFlag, durationFlag, feedCountFlag } from '../flags.js'
import { debounceFlags } from '../messaging/debounce.js'
import { decodeFlags, encodingFlags } from '../messaging/encoding.js'
import { translateFlag } from '../messaging/translate.js'
import { whereFlag } from '../messaging/where.js'

export const START_FLAGS = ['all', 'new', 'last', 'last-per-subject', 'start-sequence', 'since'] as const
export const STREAM_FLAGS = ['stream', 'durable', 'direct', ...START_FLAGS] as const

const helpGroup = 'JetStream'
const start = (name: string, summary: string) => ({
  summary,
  helpGroup,
  exclusive: START_FLAGS.filter((other) => other !== name),
})
const notFromStream = { exclusive: [...STREAM_FLAGS] }

export const subFlags = {
  count: feedCountFlag,
  wait: durationFlag({ summary: 'Stop after this long without a message' }),
  queue: Flags.string({
    summary: 'Share the messages with others in this group',
    helpValue: 'GROUP',
    ...notFromStream,
  }),
  inbox: Flags.boolean({ char: 'i', summary: 'Listen on a new unique subject', ...notFromStream }),
  'match-replies': Flags.boolean({
    summary: 'Also show the reply to each request',
    exclusive: [...STREAM_FLAGS, 'debounce'],
  }),
  'ignore-subject': Flags.string({
    char: 'I',
    summary: 'Leave out these subjects',
    helpValue: 'SUBJECT',
    multiple: true,
  }),
  where: whereFlag,
  ack: Flags.boolean({ summary: 'Acknowledge what a consumer delivers; on with --durable', allowNo: true }),
  raw: Flags.boolean({ char: 'r', summary: 'Show only bodies, each ending in a newline' }),
  'headers-only': Flags.boolean({ summary: 'Leave out the bodies' }),
  'subjects-only': Flags.boolean({ summary: 'Leave out the headers and bodies' }),
  timestamp: Flags.boolean({ char: 't', summary: 'Show when each arrived', exclusive: ['delta-time'] }),
  'delta-time': Flags.boolean({ char: 'd', summary: 'Show how long after the start each arrived' }),
  translate: translateFlag,
  ...encodingFlags('Show bodies'),
  ...decodeFlags,
  dump: Flags.string({
    summary: 'Write each to N.json in a folder; - for NUL-terminated JSON on stdout',
    helpValue: 'FOLDER',
  }),
  backup: Flags.string({
    summary: 'Also record them as a stream backup in this folder',
    helpValue: 'FOLDER',
    exclusive: ['headers-only', 'subjects-only', 'match-replies'],
  }),
  quiet: Flags.boolean({ char: 'q', summary: 'Only record them', dependsOn: ['backup'], exclusive: ['dump'] }),
  'report-subjects': Flags.boolean({ summary: 'Count messages by subject instead of showing them' }),
  'report-subscriptions': Flags.boolean({ summary: 'Count messages by subscription' }),
  'report-top': countFlag({ summary: 'The rows in a report', default: 10, min: 1 }),
  graph: Flags.boolean({ summary: "Count by subscription, and draw each one's rate" }),
  ...debounceFlags,
  stream: Flags.string({
    summary: 'Read this stream; found by the subject unless named',
    helpValue: 'STREAM',
    helpGroup,
  }),
  all: Flags.boolean(start('all', 'Start at the first message; the default')),
  new: Flags.boolean(start('new', 'Start with the next message published')),
  last: Flags.boolean(start('last', 'Start at the last message')),
  'last-per-subject': Flags.boolean(start('last-per-subject', "Start with each subject's last message")),
  'start-sequence': countFlag({ ...start('start-sequence', 'Start at this sequence'), min: 1 }),
  since: durationFlag(start('since', 'Start this long ago')),
  durable: Flags.string({
    summary: 'Read through this consumer, creating it if need be',
    helpValue: 'CONSUMER',
    helpGroup,
  }),
  direct: Flags.boolean({ summary: 'Ask for each message, creating no consumer', helpGroup, exclusive: ['durable'] }),
  'terminate-at-end': Flags.boolean({ char: 'T', summary: 'Stop on reaching the end of the stream', helpGroup }),
}

export type SubFlags = Interfaces.InferredFlags<typeof subFlags>
