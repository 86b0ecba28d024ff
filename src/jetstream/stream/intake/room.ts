import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { StreamConfig } from '../../../protocol/api/stream.js'
import type { StreamLog } from '../../../store/stream-log.js'
import type { Quota } from '../quota.js'
import type { Arrival } from './arrival.js'

const HEADER_BYTES_MAX = 65_535

/** The third step: whether a message is small enough, and the server, the account and the stream have room for it. */
export class Room {
  constructor(
    private readonly log: Pick<StreamLog, 'index' | 'sizeFor'>,
    private readonly quota: Pick<Quota, 'refusal'>,
  ) {}

  /** One that is not to be kept needs no room. */
  check(arrival: Arrival, config: StreamConfig, isKept: boolean): ApiErrorBody | undefined {
    const { subject, headerSize, size } = arrival
    if (config.max_msg_size >= 0 && size > config.max_msg_size) return apiErrorBody('streamMessageExceedsMaximum')
    if (headerSize > HEADER_BYTES_MAX) return apiErrorBody('streamHeaderExceedsMaximum')
    if (!isKept) return undefined
    const bytes = this.log.sizeFor(subject, headerSize, size)
    const refusal = this.quota.refusal(bytes)
    if (refusal || config.discard !== 'new') return refusal
    const reason = this.limitReached(arrival, config, bytes)
    return reason === undefined ? undefined : apiErrorBody('streamStoreFailed', reason)
  }

  /** A message that replaces the oldest of its subject needs no room of its own. */
  private limitReached({ subject, asked }: Arrival, config: StreamConfig, bytes: number): string | undefined {
    const { index } = this.log
    const { max_msgs_per_subject: perSubject, max_msgs: maxMessages, max_bytes: maxBytes } = config
    const replaces = perSubject > 0 && index.countOfSubject(subject) >= perSubject
    if (replaces && config.discard_new_per_subject && !asked.rollup) return 'maximum messages per subject exceeded'
    if (maxMessages > 0 && index.count >= maxMessages && !replaces) return 'maximum messages exceeded'
    if (maxBytes < 0 || index.bytes + bytes <= maxBytes) return undefined
    return replaces && index.sizeOf(index.firstOfSubject(subject)) >= bytes ? undefined : 'maximum bytes exceeded'
  }
}
