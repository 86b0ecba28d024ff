import { renderFindings } from '../../cli/jetstream/findings-view.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { sequenceArg } from '../../cli/jetstream/sequences.js'
import { renderInfo } from '../../cli/ui/info.js'
import { explainMessage } from '../../client/jetstream/explain-message.js'
import { escapeLine } from '../../text/escape.js'
import { formatAge } from '../../text/format.js'

export default class StreamExplain extends StreamCommand {
  static override summary = 'Say why a message is still in a stream, and what would remove it'
  static override description =
    'Without SEQ it explains the oldest message. It works on any server, and changes nothing.'
  static override examples = ['midge stream explain ORDERS', 'midge stream explain ORDERS 3 --json']
  static override args = { stream: streamArg, seq: sequenceArg }

  async run(): Promise<void> {
    const { args } = await this.parse(StreamExplain)
    const { name } = (await this.pickStream(args.stream)).config
    const explanation = await explainMessage(await this.jetStream(), name, args.seq)
    const { seq, stored, subject, time, consumers, findings, removals } = explanation
    const { out } = this
    const heading = (text: string): string => out.style.bold(escapeLine(text))
    const standings = {
      title: 'Consumers',
      rows: consumers.map(({ name, detail }): [string, string] => [name, detail]),
    }
    const blocks = (): string[] =>
      stored
        ? [
            heading(`Message ${seq} of ${name}, on ${subject}, was stored ${formatAge(time ?? 0)}`),
            renderInfo(out, [standings]),
            heading('Why it is still here:'),
            renderFindings(out, findings),
            heading('What would remove it:'),
            renderFindings(out, removals),
          ]
        : [heading(`Stream ${name} holds no message${seq ? ` ${seq}` : 's'}`), renderFindings(out, findings)]
    out.result(explanation, () => blocks().filter(Boolean).join('\n\n'))
  }
}
