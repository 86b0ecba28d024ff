import { JetStreamCommand, keyArgs } from '../../cli/jetstream/jetstream-command.js'
import { keyNotFound } from '../../cli/buckets/key-command.js'
import { printHistory } from '../../cli/buckets/key-history-view.js'

export default class KvHistory extends JetStreamCommand {
  static override summary = 'Show the kept revisions of a key'
  static override examples = ['midge kv history CFG colour']
  static override args = keyArgs

  async run(): Promise<void> {
    const { args } = await this.parse(KvHistory)
    const store = await this.keyValue(args.bucket)
    const entries = await store.history(args.key)
    if (entries.length === 0) throw keyNotFound(store, args.key)
    printHistory(this.out, entries)
  }
}
