import { Args, Flags } from '@oclif/core'

import { parsePastUs } from '../../cli/consumers/flags.js'
import { exportHeading, exportLine } from '../../cli/transfer/export-format.js'
import { progressFlag, streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { kindOfPath, type Write, writeWhole } from '../../cli/jetstream/output-file.js'
import { bodyFormOf, decodeFlags } from '../../cli/messaging/encoding.js'
import { selectorOf, whereFlag } from '../../cli/messaging/where.js'
import { checkSubjects } from '../../cli/streams/settings.js'
import { readStream } from '../../client/jetstream/ordered-reader.js'
import type { StoredMessage } from '../../client/jetstream/message.js'
import { Interrupted, UsageError } from '../../failure.js'
import { plural } from '../../text/format.js'

const WRITE_LENGTH = 64 * 1024

export default class StreamExport extends StreamCommand {
  static override summary = "Write a stream's configuration and messages as JSON Lines"
  static override description =
    '`stream import` reads them into any server. It takes nothing out of the stream, and ends at the message that was last when it began.'
  static override examples = [
    'midge stream export ORDERS orders.jsonl',
    'midge stream export ORDERS --subject ORDERS.new --since 1h > recent.jsonl',
  ]
  static override args = {
    stream: streamArg,
    file: Args.string({ description: 'Where to write; stdout unless given' }),
  }
  static override flags = {
    output: Flags.string({ char: 'o', summary: 'The same as FILE', helpValue: 'FILE' }),
    subject: Flags.string({ summary: 'Only subjects that match', helpValue: 'SUBJECT', multiple: true }),
    since: Flags.string({ summary: 'Start this long ago, or at a time in UTC', helpValue: 'WHEN' }),
    where: whereFlag,
    ...decodeFlags,
    progress: progressFlag,
    force: Flags.boolean({ char: 'f', summary: 'Replace the file without asking' }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamExport)
    const filters = checkSubjects(flags.subject ?? [])
    const start = flags.since === undefined ? 'all' : { timeUs: parsePastUs(flags.since) }
    if (flags.decode && !flags.where)
      throw new UsageError(
        'An export keeps the exact bytes, so --decode is only for --where',
        'For decoded bodies, use stream view --json.',
      )
    const selects = await selectorOf(this.out, flags, await bodyFormOf(flags))
    const { config, state } = await this.pickStream(args.stream)
    const file = args.file ?? flags.output ?? '-'
    if (file !== '-' && kindOfPath(file) === 'file') await this.ask.confirm(`replace ${file}`, flags.force)
    const { out, signal } = this
    const progress = out.progress({ label: `Exporting ${config.name}`, total: state.messages, enabled: flags.progress })
    let scanned = 0
    const select = (message: StoredMessage): boolean => {
      progress.update(++scanned)
      return selects?.(message) ?? true
    }
    const range = { start, lastSeq: state.last_seq, untilEnd: true } as const
    const messages = readStream(await this.jetStream(), config.name, { ...range, filters, select, signal })

    let exported = 0
    const fill = async (write: Write): Promise<void> => {
      let text = exportHeading(config)
      for await (const message of messages) {
        exported++
        if ((text += exportLine(message)).length < WRITE_LENGTH) continue
        write(text)
        text = ''
        await out.drained()
      }
      if (signal.aborted && file !== '-') throw new Interrupted()
      write(text)
    }
    if (file === '-') return fill((text) => out.write(text))
    await writeWhole(file, fill)
    this.done(
      { stream: config.name, file, exported },
      `Exported ${plural(exported, 'message')} of ${config.name} to ${file}`,
    )
  }
}
