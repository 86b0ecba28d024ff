import type { StreamSource } from '../../protocol/api/stream.js'
import { shortHash } from '../../protocol/short-hash.js'
import { msToNs } from '../../timers/duration.js'
import { randomId } from '../advisories.js'
import { originMapping } from '../config/origin-config.js'

export const HEARTBEAT_MS = 1000

/** Where the stream that copies is. */
export interface Home {
  readonly account: string
  readonly domain: string | undefined
  /** The flag `js_api_reply_v2`. */
  readonly hasLongReplies: boolean
}

export interface Connecting {
  subject: string
  body: string
  deliverSubject: string
}

/** What a mirror or source asks of its origin's API. */
export class OriginRequests {
  private readonly api: string
  /** The same for every connection, so that a durable consumer is found again. */
  private readonly consumerName: string

  constructor(
    private readonly source: StreamSource,
    private readonly filters: string[],
    private readonly copier: { name: string; isMirror: boolean },
    private readonly home: Home,
  ) {
    const copierHash = shortHash([copier.name, home.account, home.domain].filter(Boolean).join(' '))
    // A stream may source one origin several times, through different filters.
    const sourceHash = shortHash(filters.length > 0 ? `${copierHash} ${originMapping(source)}` : copierHash)
    this.api = source.external?.api || '$JS.API'
    this.consumerName = source.consumer?.name ?? (copier.isMirror ? `JS_MIRROR_${copierHash}` : `JS_SRC_${sourceHash}`)
  }

  /** The subject that deletes the consumer, unless that is the user's own. */
  get deletion(): string | undefined {
    return this.source.consumer ? undefined : `${this.api}.CONSUMER.DELETE.${this.source.name}.${this.consumerName}`
  }

  /** For deliveries from just after a position. The user's own consumer is only sent back to its ack floor. */
  connecting(position: number): Connecting {
    const { source, filters, api, consumerName } = this
    if (source.consumer) {
      const deliverSubject = source.consumer.deliver_subject ?? ''
      return { subject: `${api}.CONSUMER.RESET.${source.name}.${consumerName}`, body: '', deliverSubject }
    }
    const deliverSubject = `${source.external?.deliver || `$JS.${this.copier.isMirror ? 'M' : 'S'}`}.${randomId(8)}`
    const startSeq = position > 0 ? position + 1 : source.opt_start_seq
    const startTime = startSeq ? undefined : source.opt_start_time
    // With a filter in the subject, the exporting account can allow some subjects and not others.
    const filter = filters.length === 1 ? filters[0] : undefined
    const config = {
      name: consumerName,
      deliver_subject: deliverSubject,
      deliver_policy: startSeq ? 'by_start_sequence' : startTime ? 'by_start_time' : 'all',
      opt_start_seq: startSeq,
      opt_start_time: startTime,
      ...(filter ? { filter_subject: filter } : { filter_subjects: filters }),
      idle_heartbeat: msToNs(HEARTBEAT_MS),
      flow_control: true,
      direct: true,
      sourcing: true,
      metadata: this.metadata(),
    }
    const subject = `${api}.CONSUMER.CREATE.${source.name}${filter ? `.${consumerName}.${filter}` : ''}`
    return { subject, body: JSON.stringify({ stream_name: source.name, config }), deliverSubject }
  }

  newReplySubject(): string {
    const { source, home } = this
    const domain = source.external?.api.split('.')[1] || '_'
    const address = home.hasLongReplies
      ? `${domain}.${shortHash(home.account)}.${source.name}.${this.consumerName}.`
      : ''
    return `$JSC.R.${address}${randomId(8)}`
  }

  /** Tells whoever finds the consumer whose it is. */
  private metadata(): Record<string, string | undefined> {
    const { copier, home } = this
    const prefix = copier.isMirror ? '_nats.mirror' : '_nats.src'
    return { [`${prefix}.stream`]: copier.name, [`${prefix}.acc`]: home.account, [`${prefix}.domain`]: home.domain }
  }
}
