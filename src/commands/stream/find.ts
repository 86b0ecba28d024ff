import { FindCommand, streamCriteria } from '../../cli/jetstream/find-command.js'
import { allFlag, namesFlag } from '../../cli/jetstream/jetstream-command.js'
import { renderStreamList } from '../../cli/streams/list.js'

export default class StreamFind extends FindCommand {
  static override summary = 'List the streams that meet every criterion given'
  static override aliases = ['stream query']
  static override examples = [
    'midge stream find --idle 30d --consumers 0',
    'midge stream find --empty --invert --names',
    `midge stream find --expression 'state.messages > 3 && config.storage == "file"'`,
  ]
  static override flags = { ...streamCriteria, names: namesFlag, all: allFlag }

  async run(): Promise<void> {
    const { flags } = await this.parse(StreamFind)
    const streams = await this.findStreams(flags, flags.all)
    if (flags.names) return this.printNames(streams.map(({ config }) => config.name))
    this.out.result(streams, () => renderStreamList(this.out, streams, 'No stream matches'))
  }
}
