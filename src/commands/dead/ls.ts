import { consumerFlag, DeadCommand, letterArgs } from '../../cli/dead/dead-command.js'
import { countFlag } from '../../cli/flags.js'
import { bodyFormOf, decodeFlags, encodingFlags } from '../../cli/messaging/encoding.js'
import { bodyCell, bodyFields, headersByName } from '../../cli/messaging/message.js'
import { renderTable } from '../../cli/ui/table.js'
import { inGroups } from '../../client/in-groups.js'
import { type DeadLetter, originalOf, reasonText } from '../../client/jetstream/dead/letters.js'
import { type Cell, cell } from '../../text/cells.js'
import { formatCount } from '../../text/format.js'

const TERMINAL_ROWS = 50

export default class DeadLs extends DeadCommand {
  static override summary = 'List the messages that consumers gave up, with the reason and the body'
  static override aliases = ['dead list']
  static override examples = [
    'midge dead enable ORDERS',
    'midge dead ls ORDERS',
    'midge dead ls ORDERS --consumer DISPATCH --json',
  ]
  static override args = letterArgs
  static override flags = {
    consumer: consumerFlag,
    count: countFlag({ summary: `Only this many of the newest, or 0 for all; ${TERMINAL_ROWS} on a terminal` }),
    ...encodingFlags('Show bodies'),
    ...decodeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(DeadLs)
    const form = await bodyFormOf(flags)
    const { origin, chosen } = await this.letters(args, flags)
    const [api, { out }] = [await this.jetStream(), this]
    const shown = chosen.slice(-(flags.count ?? (out.isTerminal && !out.json ? TERMINAL_ROWS : 0)))

    const documents: object[] = []
    const rows: Cell[][] = []
    const read = async (letter: DeadLetter) => ({ letter, message: await originalOf(api, origin, letter) })
    for (const some of inGroups(shown)) {
      for (const { letter, message } of await Promise.all(some.map(read))) {
        const { seq, consumer, time } = letter
        if (out.json) {
          const body = message && { headers: headersByName(message.headers), ...bodyFields(message.data, form) }
          documents.push({ ...letter, gone: !message, subject: message?.subject ?? null, ...body })
        } else {
          const body = message ? bodyCell(message.data, form) : cell.toned('(the original is gone)', 'warning')
          rows.push([
            { pretty: String(seq), alignRight: true },
            consumer,
            reasonText(letter),
            cell.age(time),
            message?.subject,
            body,
          ])
        }
      }
    }
    out.result(documents, () =>
      renderTable(out, {
        columns: ['Seq', 'Consumer', 'Reason', 'When', 'Subject', 'Body'],
        lesser: ['When', 'Subject'],
        rows,
        empty: `No dead letters in ${origin.config.name}`,
      }),
    )
    if (shown.length < chosen.length)
      out.status(`These are the newest ${shown.length} of ${formatCount(chosen.length)}; --count 0 shows all`)
  }
}
