import type { OutgoingMessage, Publisher, StoredAck } from '../../client/publisher.js'
import { Failure } from '../../failure.js'
import { toFailure } from '../report-failure.js'
import { formatCount, formatSize, plural } from '../../text/format.js'
import type { Output } from '../ui/output.js'
import type { Progress } from '../ui/progress.js'
import { widen } from '../../protocol/api/exact-json.js'

const LISTED_MAX = 20

/** What `pub` says: a line for each of a few messages, and a progress bar and a total for many. */
export class PublishReport {
  private readonly progress: Progress
  private bytes = 0
  private subject: string | undefined
  private lastAck: StoredAck | undefined
  readonly listsEach: boolean

  constructor(
    private readonly out: Output,
    private readonly publisher: Publisher,
    /** Unknown while lines come from stdin. */
    private readonly total: number | undefined,
    private readonly quiet: boolean,
  ) {
    this.listsEach = !quiet && !out.json && total !== undefined && total <= LISTED_MAX
    this.progress = out.progress({
      label: 'Publishing',
      total,
      enabled: !quiet && !this.listsEach && total !== undefined,
    })
  }

  add({ subject, body }: OutgoingMessage, ack?: StoredAck): void {
    this.bytes += body.length
    this.subject = subject
    this.lastAck = ack
    this.progress.update(this.publisher.sent)
    if (!this.listsEach) return
    this.out.status(`Published ${body.length} bytes to "${subject}"`)
    if (ack) this.out.status(describeAck(ack))
  }

  finish(): void {
    const { subject, bytes, lastAck } = this
    const published = this.publisher.confirmed
    this.out.result({ subject, published, bytes, ...lastAck }, () => {
      if (this.quiet || this.listsEach) return
      this.out.status(`Published ${plural(published, 'message')} (${formatSize(bytes)})`)
      if (lastAck) this.out.status(describeAck(lastAck))
    })
  }

  /** Adds to a failure how far the publishing got, so that nobody takes a part for the whole. */
  async explain(error: unknown): Promise<unknown> {
    const failure = toFailure(error)
    const wasCutOff = failure.code === 'connection_lost' || failure.code === 'timeout'
    if (!wasCutOff) await this.publisher.confirm().catch(() => {})
    const { sent, confirmed } = this.publisher
    if (!wasCutOff && confirmed === 0) return error

    const unconfirmed = sent - confirmed
    const unsent = this.total === undefined ? undefined : this.total - sent
    const tally = [
      `${plural(unconfirmed, 'message is', 'messages are')} unconfirmed`,
      `${formatCount(confirmed)} arrived`,
      unsent === undefined ? 'the rest of the input was not sent' : `${formatCount(unsent)} not sent`,
    ]
    const details = { ...failure.details, confirmed, unconfirmed, unsent }
    const message = wasCutOff
      ? `${failure.message}: ${tally.join(', ')}`
      : `${failure.message}; ${plural(confirmed, 'message')} arrived before that`
    return new Failure(message, { ...failure, details, cause: error })
  }
}

function describeAck(ack: StoredAck): string {
  const { stream, seq, domain, duplicate, val, batch, count } = widen(ack)
  const facts = {
    Sequence: seq,
    Domain: domain,
    Duplicate: duplicate,
    'Counter Value': val,
    Batch: batch,
    Messages: count,
  }
  const given = Object.entries(facts).filter(([, value]) => value)
  return `Stored in Stream: ${stream} ${given.map(([name, value]) => `${name}: ${value}`).join(' ')}`
}
