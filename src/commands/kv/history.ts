import { JetStreamCommand, keyArgs } from '../../cli/jetstream/jetstream-command.js'
import { keyNotFound } from '../../cli/buckets/key-command.js'
import { printHistory } from '../../cli/buckets/key-history-view.js'
import { bodyFormOf, decodeFlags } from '../../cli/messaging/encoding.js'

export default class KvHistory extends JetStreamCommand {
  static override summary = 'Show the kept revisions of a key'
  static override examples = ['midge kv history CFG colour']
  static override args = keyArgs
  static override flags = decodeFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvHistory)
    const form = await bodyFormOf(flags)
    const store = await this.keyValue(args.bucket)
    const entries = await store.history(args.key)
    if (entries.length === 0) throw keyNotFound(store, args.key)
    printHistory(this.out, entries, form)
  }
}
