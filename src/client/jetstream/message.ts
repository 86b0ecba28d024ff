import type { Msg, MsgHdrs } from '@nats-io/nats-core'

import { ACK_PREFIX, AckSubjectReader, ackTokens } from '../../protocol/ack-subject.js'
import type { StoredMessageBody } from '../../protocol/api/stream.js'
import { asBuffer } from '../../protocol/bytes.js'
import { decodeHeaders, encodeHeaders, type HeaderBlock, type HeaderFields } from '../../protocol/headers.js'
import { MessageView } from '../../protocol/message.js'
import { narrow, withDigitsOf } from '../../protocol/api/exact-json.js'

/** A message of a stream, however it was read. */
export interface StoredMessage {
  readonly subject: string
  readonly seq: number
  /** When it was stored: RFC 3339 in UTC, to the nanosecond. */
  readonly time: string
  readonly headers: HeaderFields
  readonly data: Buffer
}

export function decodeStoredMessage(body: StoredMessageBody): StoredMessage {
  const { subject, seq, time, hdrs, data = '' } = body
  const headers = hdrs ? decodeHeaders(Buffer.from(hdrs, 'base64')).fields : []
  return withDigitsOf(body, { subject, seq, time, headers, data: Buffer.from(data, 'base64') })
}

export function encodeStoredMessage(message: StoredMessage): StoredMessageBody {
  const { subject, seq, time, headers, data } = message
  const hdrs = headers.length > 0 ? Buffer.from(encodeHeaders(headers)).toString('base64') : undefined
  return withDigitsOf(message, {
    subject,
    seq,
    hdrs,
    data: data.length > 0 ? data.toString('base64') : undefined,
    time,
  })
}

/** Read from the wire bytes: the library's own decoder throws on names that servers store, and regroups fields. */
export function headerBlockOf(msg: Msg): HeaderBlock {
  const wire = (msg as Msg & { _rdata?: Uint8Array })._rdata
  const headerSize = wire ? wire.length - msg.data.length : 0
  return wire && headerSize > 0 ? decodeHeaders(asBuffer(wire).subarray(0, headerSize)) : { status: '', fields: [] }
}

/** Fields in the shape that the library publishes, in their order and without its checks on names. */
export function wireHeaders(fields: HeaderFields): MsgHdrs | undefined {
  return fields.length > 0 ? ({ encode: () => Buffer.from(encodeHeaders(fields)) } as unknown as MsgHdrs) : undefined
}

export const isDelivery = (msg: Msg): boolean => msg.reply?.startsWith(ACK_PREFIX) ?? false

/** A message from a consumer. Its reply subject carries the rest. */
export class Delivery implements StoredMessage {
  readonly ackSubject: string
  readonly stream: string
  readonly consumer: string
  /** 1 the first time. */
  readonly deliveryCount: number
  readonly seq: number
  readonly consumerSeq: number
  /** How many messages the consumer had left to deliver after this one. */
  readonly pending: number
  private readonly timeNs: string

  constructor(private readonly msg: Msg) {
    this.ackSubject = msg.reply ?? ''
    const [stream, consumer, deliveryCount, seq, consumerSeq, timeNs, pending] = ackTokens(this.ackSubject)
    this.stream = stream
    this.consumer = consumer
    this.deliveryCount = Number(deliveryCount)
    this.seq = Number(seq)
    if (this.seq > Number.MAX_SAFE_INTEGER && /^\d+$/.test(seq)) Object.assign(this, narrow({ seq: BigInt(seq) }))
    this.consumerSeq = Number(consumerSeq)
    this.timeNs = timeNs
    this.pending = Number(pending)
  }

  get subject(): string {
    return this.msg.subject
  }

  get data(): Buffer {
    return asBuffer(this.msg.data)
  }

  get headers(): HeaderFields {
    return headerBlockOf(this.msg).fields
  }

  get time(): string {
    return timeOf(this.timeNs)
  }
}

/** What a reader may look at to decide whether it wants a delivery. */
export type Glimpse = StoredMessage & Pick<Delivery, 'consumerSeq' | 'pending'>

/** One consumer's deliveries where they lie in a read from the socket, each until the next is shown. */
export class DeliveryView implements Glimpse {
  private readonly ack = new AckSubjectReader()
  private view = new MessageView()

  show(view: MessageView): this {
    this.ack.read((this.view = view))
    return this
  }

  get seq(): number {
    return this.ack.streamSeq
  }

  get consumerSeq(): number {
    return this.ack.consumerSeq
  }

  get pending(): number {
    return this.ack.pending
  }

  get subject(): string {
    return this.view.subject()
  }

  get data(): Buffer {
    return this.view.payload()
  }

  get headers(): HeaderFields {
    return this.view.headerSize > 0 ? decodeHeaders(this.view.headerBlock()).fields : []
  }

  get time(): string {
    return timeOf(ackTokens(this.view.reply())[5])
  }
}

export function timeOf(timeNs: string): string {
  const digits = timeNs.padStart(10, '0')
  const fraction = `.${digits.slice(-9)}`.replace(/\.?0*$/, '')
  return `${new Date(Number(digits.slice(0, -9)) * 1000).toISOString().slice(0, -5)}${fraction}Z`
}
