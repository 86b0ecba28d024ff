import { ContextCommand } from '../../cli/contexts/context-command.js'
import { changeStore, select } from '../../cli/contexts/write.js'

export default class ContextUnselect extends ContextCommand {
  static override summary = 'Use no context, and so the local broker'
  static override examples = ['midge context unselect']

  async run(): Promise<void> {
    await this.parse(ContextUnselect)
    await changeStore(this.io.env, (store) => select(store, undefined))
    this.done({ selected: null }, 'No context is selected now')
    this.follow(undefined)
  }
}
