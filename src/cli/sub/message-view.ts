import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { Failure, messageOf, systemCodeOf } from '../../failure.js'
import { formatDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { toJson } from '../../text/escape.js'
import { formatCount, formatTime } from '../../text/format.js'
import type { BodyForm } from '../messaging/encoding.js'
import {
  bodyLine,
  headerLines,
  headersByName,
  messageBlock,
  messageDocument,
  type ShownMessage,
} from '../messaging/message.js'
import { type Translator, translator } from '../messaging/translate.js'
import type { Output } from '../ui/output.js'
import type { SubFlags } from './flags.js'
import type { MessageView } from './pump.js'

/** Prints messages as text, bare bodies or JSON, or dumps them. A whole run goes out in one write. */
export class MessagePrinter implements MessageView {
  private readonly startedAtMs = systemClock.wallMs()
  private readonly translate: Translator | undefined
  private number = 0

  constructor(
    private readonly out: Output,
    private readonly flags: SubFlags,
    private readonly form: BodyForm,
    private readonly signal: AbortSignal,
  ) {
    if (flags.translate !== undefined) this.translate = translator(flags.translate, (text) => out.warn(text), signal)
  }

  async show(messages: ShownMessage[]): Promise<void> {
    if (!this.translate) return this.print(messages)
    for (const message of messages) {
      if (this.signal.aborted) return
      const data = await this.translate(message.data, { subject: message.subject, stream: message.stored?.stream })
      await this.print([{ ...message, data }])
    }
  }

  private async print(messages: ShownMessage[]): Promise<void> {
    const parts = messages.flatMap((message) => {
      if (!message.isAnswer) this.number++
      return this.render(message)
    })
    this.out.write(Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part))))
    await this.out.drained()
  }

  private render(message: ShownMessage): (string | Uint8Array)[] {
    const { out, flags } = this
    if (flags.dump !== undefined) return this.dump(message, flags.dump)
    const headers = flags['subjects-only'] ? [] : message.headers
    const showsBody = !flags['headers-only'] && !flags['subjects-only']
    if (out.json) {
      const bodiless = showsBody
        ? {}
        : { data: undefined, data_base64: undefined, data_hex: undefined, size: undefined }
      return [`${toJson({ ...messageDocument({ ...message, headers }, showsBody ? this.form : {}), ...bodiless })}\n`]
    }
    if (flags.raw && showsBody) return bodyLine(out, message.data, this.form)
    if (flags['subjects-only']) return [`${flags.raw ? out.text(message.subject) : this.heading(message)}\n`]

    if (flags.raw) return headerLines(headers, (text) => `${out.text(text)}\n`)
    return [
      messageBlock(out, this.heading(message), { headers, data: showsBody ? message.data : undefined }, this.form),
    ]
  }

  private heading({ subject, reply, stored, isAnswer, receivedAtMs }: ShownMessage): string {
    const { out, flags } = this
    const milliseconds = String(receivedAtMs % 1000).padStart(3, '0')
    const timestamp = flags.timestamp ? ` @ ${formatTime(receivedAtMs)}.${milliseconds}` : ''
    const delta = flags['delta-time'] ? ` @ ${formatDuration(receivedAtMs - this.startedAtMs)}` : ''
    const name = out.style.cyan(out.text(subject))
    const lead = out.style.dim(`[#${this.number}]${timestamp}${delta}`)
    if (isAnswer) return `${lead} Matched reply on "${name}"`
    if (!stored) return `${lead} Received on "${name}"${reply ? ` with reply "${out.text(reply)}"` : ''}`
    const place = `stream: ${out.text(stored.stream)} seq: ${stored.seq} / pending: ${formatCount(stored.pending)}`
    return `${lead} Received JetStream message: ${place} / subject: ${name} / time: ${formatTime(stored.time)}`
  }

  /** In natscli's format, which its users' scripts read. */
  private dump({ subject, reply, headers, data, isAnswer }: ShownMessage, folder: string): string[] {
    const Data = Buffer.from(data).toString('base64')
    const json = toJson({
      Subject: subject,
      Reply: reply ?? '',
      Header: headersByName(headers) ?? null,
      Data,
      Sub: null,
    })
    if (folder === '-') return [`${json}\0`]
    const path = join(folder, `${this.number}${isAnswer ? '_reply' : ''}.json`)
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 })
      writeFileSync(path, json, { flag: 'wx', mode: 0o600 })
    } catch (error) {
      const reason = systemCodeOf(error) === 'EEXIST' ? 'something is already there' : messageOf(error)
      throw new Failure(`Cannot write ${path}: ${reason}`, {
        code: 'file_unwritable',
        nextStep: 'Dump into an empty folder.',
      })
    }
    return []
  }
}
