import { Flags } from '@oclif/core'

import { JetStreamCommand, keyArgs } from '../../cli/jetstream/jetstream-command.js'
import { keyNotFound, valueCell } from '../../cli/buckets/key-command.js'
import { printHistory } from '../../cli/buckets/key-history-view.js'
import { revisionArg } from '../../cli/jetstream/sequences.js'
import { richCell } from '../../text/cells.js'

export default class KvRevert extends JetStreamCommand {
  static override summary = "Put an earlier revision's value back"
  static override examples = ['midge kv put CFG colour red', 'midge kv revert CFG colour 1 --force']
  static override args = {
    ...keyArgs,
    revision: revisionArg({ description: 'The revision to go back to', required: true }),
  }
  static override flags = { force: Flags.boolean({ char: 'f', summary: 'Do not ask first', allowNo: true }) }

  async run(): Promise<void> {
    const {
      args: { bucket, key, revision },
      flags,
    } = await this.parse(KvRevert)
    const store = await this.keyValue(bucket)
    const entries = await store.history(key)
    const wanted = entries.find((entry) => entry.revision === revision && entry.operation === 'PUT')
    if (!wanted) {
      const kept = entries.filter(({ operation }) => operation === 'PUT').map((entry) => entry.revision)
      throw keyNotFound(
        store,
        key,
        `has no value at revision ${revision}; the bucket keeps ${kept.join(', ') || 'none'}`,
      )
    }
    await this.ask.confirm(`set ${bucket} > ${key} back to "${richCell(valueCell(wanted)).pretty}"`, flags.force)
    // Not a plain put: a value written while we asked must not be lost.
    await store.update(key, wanted.value, entries[entries.length - 1].revision)
    printHistory(this.out, await store.history(key))
  }
}
