import type { StreamConfig } from '../../../protocol/api/stream.js'
import { SubjectTransform } from '../../../protocol/subject-transform.js'
import { isValidPublishSubject } from '../../../protocol/subject.js'
import { formatTimestamp } from '../../../protocol/timestamp.js'
import type { Bus } from '../../bus.js'
import { withHeaderLines } from '../../header-lines.js'
import { headersOf } from '../body.js'
import type { Commits } from '../commits.js'
import type { Arrival } from './arrival.js'

/** Publishes a copy of each stored message, once that is on disk. */
export class Republisher {
  private readonly transform: SubjectTransform

  constructor(
    private readonly streamName: string,
    private readonly config: NonNullable<StreamConfig['republish']>,
    private readonly commits: Pick<Commits, 'afterwards'>,
    private readonly bus: Pick<Bus, 'publish'>,
  ) {
    this.transform = new SubjectTransform(config.src ?? '', config.dest)
  }

  /** `previousSeq` is that of the message before it on its subject. */
  send(arrival: Arrival, previousSeq: number): void {
    const { subject, seq, timeUs, bytes, end } = arrival
    const destination = this.transform.match(subject)
    if (destination === undefined || !isValidPublishSubject(destination)) return
    const payloadStart = arrival.start + arrival.headerSize
    const headersOnly = this.config.headers_only
    let lines = `Nats-Stream: ${this.streamName}\r\nNats-Subject: ${subject}\r\nNats-Sequence: ${seq}\r\n`
    lines += `Nats-Time-Stamp: ${formatTimestamp(timeUs)}\r\nNats-Last-Sequence: ${previousSeq}\r\n`
    if (headersOnly) lines += `Nats-Msg-Size: ${end - payloadStart}\r\n`
    const headers = withHeaderLines(headersOf(arrival), lines)
    const payload = headersOnly ? '' : Buffer.from(bytes.subarray(payloadStart, end))
    this.commits.afterwards((isDurable) => isDurable && this.bus.publish(destination, payload, { headers }))
  }
}
