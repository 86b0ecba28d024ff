import { Flags } from '@oclif/core'

import type { Delivery, StoredMessage } from '../../client/jetstream/message.js'
import { systemClock } from '../../timers/system-clock.js'
import { formatCount, formatTime } from '../../text/format.js'
import { type BodyForm, bodyFormOf, decodeFlags, type EncodingFlags, encodingFlags } from '../messaging/encoding.js'
import { bodyFields, bodyLine, headersByName, messageBlock } from '../messaging/message.js'
import { translateFlag, type Translator, translator } from '../messaging/translate.js'
import type { Output } from '../ui/output.js'
import { exactField, withDigitsOf } from '../../protocol/api/exact-json.js'

export const bodyFlags = {
  raw: Flags.boolean({ char: 'r', summary: 'Only the body' }),
  ...encodingFlags('Show bodies'),
  translate: translateFlag,
  ...decodeFlags,
}

/** Prints the messages of one stream: in full, as bare bodies, or as lines of JSON. */
export class StoredMessagePrinter {
  private readonly translate: Translator

  static async create(out: Output, stream: string, flags: EncodingFlags): Promise<StoredMessagePrinter> {
    return new StoredMessagePrinter(out, stream, flags, await bodyFormOf(flags))
  }

  private constructor(
    private readonly out: Output,
    private readonly stream: string,
    private readonly flags: EncodingFlags,
    readonly form: BodyForm,
  ) {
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
    const { out, stream, form } = this
    const { subject, seq, time, headers } = message
    const data = await this.body(message)
    if (out.json) {
      out.item(
        withDigitsOf(message, {
          subject,
          headers: headersByName(headers),
          ...bodyFields(data, form),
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
          ? Buffer.concat(bodyLine(out, data, form))
          : messageBlock(out, heading(), { headers, data }, form),
      )
    }
    await out.drained()
  }
}
