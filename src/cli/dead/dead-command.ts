import { Args, Flags } from '@oclif/core'

import { type DeadLetter, findKeeper, listDeadLetters } from '../../client/jetstream/dead/letters.js'
import { Failure, UsageError } from '../../failure.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { commandLine } from '../../text/command-line.js'
import { JetStreamCommand } from '../jetstream/jetstream-command.js'
import { requireConsumer } from '../jetstream/lookup.js'
import { parseSequence } from '../jetstream/sequences.js'

export const letterArgs = {
  stream: Args.string({ description: 'Stream name', required: true }),
  seq: Args.string({ description: 'Sequences of the messages in STREAM, as dead ls shows them', multiple: true }),
}
export const consumerFlag = Flags.string({ summary: 'Only those that this consumer gave up', helpValue: 'CONSUMER' })
export const choosingFlags = { consumer: consumerFlag, all: Flags.boolean({ char: 'a', summary: 'All of them' }) }

interface Letters {
  origin: StreamInfo
  all: DeadLetter[]
  chosen: DeadLetter[]
  /** Sequences that were named and have no letter. */
  unknown: number[]
}

/** A command on the dead letters of one stream. */
export abstract class DeadCommand extends JetStreamCommand {
  protected async letters(args: { stream: string; seq?: string[] }, flags: { consumer?: string }): Promise<Letters> {
    const seqs = new Set(args.seq?.map((text) => parseSequence(text)))
    const origin = await this.pickStream(args.stream)
    const [api, stream, { consumer }] = [await this.jetStream(), origin.config.name, flags]
    if (!(await findKeeper(api, stream))) {
      throw new Failure(`The dead letters of ${stream} are not kept`, {
        code: 'dead_letters_disabled',
        nextStep: `Keep them from now on with: ${commandLine('dead', 'enable', stream)}`,
      })
    }
    const all = await listDeadLetters(api, stream)
    const own = all.filter((letter) => consumer === undefined || letter.consumer === consumer)
    if (consumer !== undefined && own.length === 0) await requireConsumer(api, stream, consumer)
    const chosen = own.filter(({ seq }) => seqs.size === 0 || seqs.has(seq))
    for (const { seq } of chosen) seqs.delete(seq)
    return { origin, all, chosen, unknown: [...seqs] }
  }

  /** For a change. One that is repeated finds its letters gone, which is no failure. */
  protected async chosenLetters(
    args: { stream: string; seq?: string[] },
    flags: { consumer?: string; all?: boolean },
  ): Promise<Letters> {
    if (Boolean(args.seq?.length) === Boolean(flags.all)) throw new UsageError('Give either SEQ or --all')
    const letters = await this.letters(args, flags)
    if (letters.unknown.length > 0) this.out.warn(`There is no dead letter for message ${letters.unknown.join(', ')}`)
    return letters
  }
}
