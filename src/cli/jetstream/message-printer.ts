import { Flags } from '@oclif/core'

import type { Delivery, StoredMessage } from '../../client/jetstream/message.js'
import { systemClock } from '../../timers/system-clock.js'
import { formatCount, formatTime } from '../../text/format.js'
import { type BodyEncoding, encodingFlags, encodingOf } from '../messaging/encoding.js'
import { bodyFields, bodyLine, headersByName, messageBlock } from '../messaging/message.js'
import { translateFlag, type Translator, translator } from '../messaging/translate.js'
import type { Output } from '../ui/output.js'
import { exactField, withDigitsOf } from '../../protocol/api/exact-json.js'

export const bodyFlags = {
  raw: Flags.boolean({ char: 'r', summary: 'Only the body' }),
  ...encodingFlags('Show bodies'),
  translate: translateFlag,
}

export interface BodyFlags {
  raw?: boolean
  hex?: boolean
  base64?: boolean
  translate?: string
}

/** Prints the messages of one stream: in full, as bare bodies, or as lines of JSON. */
export class StoredMessagePrinter {
  readonly encoding: BodyEncoding | undefined
  private readonly translate: Translator

  constructor(
    private readonly out: Output,
    private readonly stream: string,
    private readonly flags: BodyFlags,
  ) {
    this.encoding = encodingOf(flags)
    this.translate = translator(flags.translate, (text) => out.warn(text))
  }

  body({ data, subject }: StoredMessage): Promise<Uint8Array> {
    return this.translate(data, { subject, stream: this.stream })
  }

  stored(message: StoredMessage): Promise<void> {
    return this.print(
      message,
      () => `[${exactField(message, 'seq')}] Subject: ${this.subject(message)} Received: ${formatTime(message.time)}`,
    )
  }

  delivered(delivery: Delivery): Promise<void> {
    const { consumer, deliveryCount, consumerSeq, pending } = delivery
    const heading = (): string =>
      `[${formatTime(systemClock.wallMs()).slice(11)}] subj: ${this.subject(delivery)} / tries: ${deliveryCount} / ` +
      `cons seq: ${consumerSeq} / str seq: ${exactField(delivery, 'seq')} / pending: ${formatCount(pending)}`
    return this.print(delivery, heading, {
      consumer,
      consumer_seq: consumerSeq,
      delivery_count: deliveryCount,
      pending,
    })
  }

  private subject({ subject }: StoredMessage): string {
    return this.out.style.cyan(this.out.text(subject))
  }

  private async print(message: StoredMessage, heading: () => string, more: object = {}): Promise<void> {
    const { out, stream, encoding } = this
    const { subject, seq, time, headers } = message
    const data = await this.body(message)
    if (out.json) {
      out.item(
        withDigitsOf(message, {
          subject,
          headers: headersByName(headers),
          ...bodyFields(data, encoding),
          size: data.length,
          time,
          stream,
          seq,
          ...more,
        }),
      )
    } else {
      out.write(
        this.flags.raw
          ? Buffer.concat(bodyLine(out, data, encoding))
          : messageBlock(out, heading(), { headers, data }, encoding),
      )
    }
    await out.drained()
  }
}
