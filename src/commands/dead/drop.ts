import { choosingFlags, DeadCommand, letterArgs } from '../../cli/dead/dead-command.js'
import { forceFlag } from '../../cli/flags.js'
import { forgetLetters } from '../../client/jetstream/dead/letters.js'
import { forgetAttempts } from '../../client/jetstream/dead/retry.js'
import { plural } from '../../text/format.js'

export default class DeadDrop extends DeadCommand {
  static override summary = 'Forget dead letters; the messages stay in their stream'
  static override aliases = ['dead rm']
  static override examples = [
    'midge dead enable ORDERS',
    'midge dead drop ORDERS 1 -f',
    'midge dead drop ORDERS --consumer DISPATCH --all -f',
  ]
  static override args = letterArgs
  static override flags = { ...choosingFlags, force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(DeadDrop)
    const { origin, all, chosen } = await this.chosenLetters(args, flags)
    const [api, stream] = [await this.jetStream(), origin.config.name]
    const what = `${plural(chosen.length, 'dead letter')} of ${stream}`
    if (chosen.length > 0) await this.ask.confirm(`forget ${what}`, flags.force)
    await forgetLetters(api, chosen)

    const [dropped, finished] = [new Set(chosen), new Set(chosen.map(({ seq }) => seq))]
    for (const letter of all) if (!dropped.has(letter)) finished.delete(letter.seq)
    await forgetAttempts(api, stream, finished)
    this.done({ stream, dropped: chosen.length }, `Dropped ${what}`)
  }
}
