import { takesSubject } from '../../../protocol/api/consumer.js'
import type { StreamConfig, StreamInfo } from '../../../protocol/api/stream.js'
import { subjectMatches } from '../../../protocol/subject.js'
import { plural } from '../../../text/format.js'
import { inGroups } from '../../in-groups.js'
import { READER_PREFIX } from '../../read-only.js'
import type { JetStreamApi } from '../api.js'
import { isSystemStream } from '../buckets.js'
import { listConsumers } from '../consumers.js'
import { JetStreamError } from '../errors.js'
import { type DeadLetter, originalOf } from './letters.js'

/** One message to publish again. Its one copy reaches every consumer that gave it up, so it settles all its letters. */
export interface Retry {
  seq: number
  letters: DeadLetter[]
  /** Why it cannot be done. */
  obstacle?: 'gone' | 'unroutable'
}

export interface RetryPlan {
  retries: Retry[]
  /** Consumers that would get a copy of a message that they did not give up. */
  bystanders: string[]
  /** Consumers that gave one up and would not get its copy: they were deleted, or have another filter now. */
  absent: string[]
}

/** Only reads. `chosen` are some of `all` the stream's letters. */
export async function planRetry(
  api: JetStreamApi,
  origin: StreamInfo,
  chosen: DeadLetter[],
  all: DeadLetter[],
): Promise<RetryPlan> {
  const { config } = origin
  refuseUnfit(config)
  const { found } = await listConsumers(api, config.name)
  const consumers = found.filter((one) => one.config.durable_name || !one.name.startsWith(READER_PREFIX))
  const bySeq = new Map(chosen.map(({ seq }): [number, Retry] => [seq, { seq, letters: [] }]))
  for (const letter of all) bySeq.get(letter.seq)?.letters.push(letter)
  const retries = [...bySeq.values()].sort((one, other) => one.seq - other.seq)

  const [bystanders, absent] = [new Set<string>(), new Set<string>()]
  const examine = async (retry: Retry): Promise<void> => {
    const subject = (await originalOf(api, origin, retry.letters[retry.letters.length - 1]))?.subject
    if (subject === undefined) return void (retry.obstacle = 'gone')
    if (!storesAsItIs(config, subject)) return void (retry.obstacle = 'unroutable')
    const waiting = new Set(retry.letters.map(({ consumer }) => consumer))
    for (const consumer of consumers) {
      if (takesSubject(consumer.config, subject) && !waiting.delete(consumer.name)) bystanders.add(consumer.name)
    }
    for (const name of waiting) absent.add(name)
  }
  for (const some of inGroups(retries)) await Promise.all(some.map(examine))
  return { retries, bystanders: [...bystanders].sort(), absent: [...absent].sort() }
}

export const NAMED_MAX = 10

export const someOf = (names: (string | number)[]): string =>
  names.slice(0, NAMED_MAX).join(', ') + (names.length > NAMED_MAX ? ` and ${names.length - NAMED_MAX} more` : '')

/** What somebody should know before agreeing to a plan. */
export function retryRisks({ config }: StreamInfo, { retries, bystanders, absent }: RetryPlan): string[] {
  const perSubject = retries.some(({ obstacle }) => !obstacle) ? config.max_msgs_per_subject : 0
  return [
    bystanders.length > 0 && `Other consumers would get a copy too: ${someOf(bystanders)}`,
    absent.length > 0 && `No copy would reach ${someOf(absent)}: deleted, or with another filter now`,
    perSubject > 0 && `${config.name} keeps ${plural(perSubject, 'message')} a subject, so a copy may push one out`,
  ].filter((risk) => risk !== false)
}

function refuseUnfit(config: StreamConfig): void {
  const why =
    (config.mirror && 'it is a mirror, which takes no publishes') ||
    (config.sealed && 'it is sealed') ||
    (config.no_ack && 'it confirms no publish') ||
    (config.allow_msg_counter && 'a copy would count a second time') ||
    (isSystemStream(config.name) && 'a copy would replace a newer value')
  if (why) throw new JetStreamError('retry_refused', `The messages of ${config.name} cannot be retried: ${why}`)
}

/** Not so for a message that came from a source, or whose subject the stream has changed or would change. */
function storesAsItIs({ subjects = [], subject_transform: transform }: StreamConfig, subject: string): boolean {
  const isRenamed = transform && subjectMatches(transform.src || '>', subject)
  return !isRenamed && subjects.some((filter) => subjectMatches(filter, subject))
}
