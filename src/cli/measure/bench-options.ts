import type { Interfaces } from '@oclif/core'

import { type CodecSpecs, loadCodec } from '../../client/bodies/codec.js'
import { compileExpression } from '../../client/expression.js'
import { compileTemplate } from '../../client/template.js'
import { UsageError } from '../../failure.js'
import { readBytes } from '../../files/text.js'
import { type BenchOptions, type BenchRole, sendsBatches, writesToStream } from '../../measure/bench/settings.js'
import { type Replay, surveyRecording } from '../../measure/bench/traffic/recorded.js'
import { isTemplate, sampleOf } from '../../measure/bench/traffic/subject-template.js'
import { isLiteralSubject } from '../../protocol/subject.js'
import { codecSpec } from '../messaging/encoding.js'
import { checkSubject } from '../messaging/sending-command.js'
import type { bucketPutFlags, consumerFlags, streamPublishFlags } from './bench-flags.js'
import type { MeasureFlags } from './measure-command.js'

type AnyRoleFlags = Interfaces.InferredFlags<typeof streamPublishFlags & typeof consumerFlags & typeof bucketPutFlags>
export type BenchFlags = Partial<AnyRoleFlags> & MeasureFlags

/** What the words of a `bench` command ask for, less what must be read from a recording. */
export async function benchOptions(
  role: BenchRole,
  subject: string | undefined,
  flags: BenchFlags,
  warn: (text: string) => void,
): Promise<BenchOptions> {
  const { clients, threads, msgs, size, batch, stream, bucket, consumer, create, keep, purge, verify } = flags
  const { multisubject, storage, replicas, dedup, history, randomize, acks, body, agents, group } = flags
  if (bucket !== undefined && !/^[\w-]+$/.test(bucket)) {
    throw new UsageError(`${JSON.stringify(bucket)} cannot name a bucket`, 'A name has letters, digits, - and _.')
  }
  checkCombinations(role, subject, flags)
  for (const text of flags.check ?? []) await compileExpression(text)
  for (const text of [subject, body]) {
    compileTemplate(text ?? '', (action) => warn(`${action} is no template that midge knows, so it is sent as it is`))
  }
  return {
    ...{ role, clients, threads, msgs, size, batch, stream, bucket, consumer, create, keep, purge, verify },
    ...{ multisubject, storage, replicas, dedup, history, randomize, acks, body, agents, group },
    subject: checkedSubject(role, subject),
    rate: flags.rate || undefined,
    durationMs: flags.duration || undefined,
    warmupMs: flags.warmup,
    sleepMs: flags.sleep,
    waitMs: flags.wait,
    idleMs: flags.idle,
    payload: flags.payload === undefined ? undefined : readBytes(flags.payload),
    headers: flags.header,
    checks: flags.check,
    formats: await formatsOf(role, flags),
    multisubjectMax: multisubject ? flags.multisubjectmax : undefined,
    multisubjectRandom: flags.multisubjectrandomize,
    maxBytes: flags.maxbytes,
    dedupWindowMs: flags.dedupwindow,
    persistAsync: flags.persistasync,
    doubleAck: flags.doubleack,
    filters: flags.filter?.map(checkSubject),
  }
}

/** Each is tried here, so that a mistake stops the run before it begins. */
async function formatsOf(role: BenchRole, flags: BenchFlags): Promise<CodecSpecs | undefined> {
  const [encode, decode] = [codecSpec(flags, 'encode'), codecSpec(flags, 'decode', role === 'service request')]
  if (encode) (await loadCodec(encode)).encode(Buffer.from(sampleOf(flags.body ?? '')))
  if (decode) await loadCodec(decode)
  return (encode ?? decode) && { encode, decode }
}

export function replayOf(
  flags: BenchFlags,
  subject: string | undefined,
  signal: AbortSignal,
): Promise<Replay> | undefined {
  const { replay: path, speed = 1, msgs, duration } = flags
  if (path === undefined) return undefined
  const hasOwnPace = !flags.rate && !flags.ramp && !flags['find-max'] && speed < Infinity
  const request = { path, speed: hasOwnPace ? speed : undefined, keepsSubjects: subject === undefined }
  return surveyRecording(request, { msgs, durationMs: duration || undefined }, signal)
}

function checkCombinations(role: BenchRole, subject: string | undefined, flags: BenchFlags): void {
  const isJudged = flags.gate !== undefined || flags.check !== undefined
  const needsSubject = role === 'pub' || role === 'service request'
  const texts = [subject ?? '', ...(flags.header ?? []).map(([, value]) => value)]
  const isOwnTraffic = flags.body !== undefined || flags.replay !== undefined || texts.some(isTemplate)
  const mistakes: [isMade: unknown, message: string, nextStep?: string][] = [
    [needsSubject && subject === undefined && !flags.replay, 'SUBJECT is required'],
    [flags.replay && flags.multisubject && !subject, '--multisubject needs a SUBJECT in place of the recorded ones'],
    [flags.replay && flags.agents, '--replay cannot be used with --agents', 'An agent reads no files. Use --body.'],
    [
      flags['find-max'] && !isJudged,
      '--find-max needs a gate, which says what passes',
      "Add one such as --gate 'p99<50ms'.",
    ],
    [flags['abort-on-fail'] && !isJudged, '--abort-on-fail needs a --gate or a --check'],
    [
      sendsBatches(role) && writesToStream(role) && (isOwnTraffic || flags.check),
      `bench ${role} takes no templates, --body, --replay or --check`,
      '`midge bench js pub async` does.',
    ],
    [flags.encode && flags.body === undefined, '--encode needs --body'],
    [flags.decode && !flags.check, '--decode needs --check'],
    [(flags.encode ?? flags.decode) && flags.agents, '--encode and --decode cannot be used with --agents'],
    [flags.ramp && flags.rate, '--rate cannot be used with --ramp'],
    [
      flags.agents && /^js (consume|fetch|ordered)$/.test(role),
      `bench ${role} cannot be shared among agents`,
      'Agents publish, subscribe, request, serve, put and get.',
    ],
  ]
  const [, message, nextStep] = mistakes.find(([isMade]) => isMade) ?? []
  if (message) throw new UsageError(message, nextStep)
}

function checkedSubject(role: BenchRole, subject: string | undefined): string | undefined {
  if (subject === undefined) return undefined
  const listens = role === 'sub' || role === 'service serve'
  if (isLiteralSubject(checkSubject(sampleOf(subject))) || listens) return subject
  throw new UsageError(
    `Messages cannot be sent to ${subject}, which has a wildcard`,
    '--multisubject spreads them over many subjects.',
  )
}
