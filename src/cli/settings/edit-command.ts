import { UsageError } from '../../failure.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import { StreamCommand } from '../jetstream/jetstream-command.js'
import { readable } from '../../client/jetstream/settings/config-diff.js'
import { inEditor } from './editor.js'
import { type EditPlan, lossClause, showPlan } from './preview-edit.js'

/** What `stream edit` and `consumer edit` share: the editor, the diff and the question. */
export abstract class EditCommand extends StreamCommand {
  /** Shows what would change. Returns whether to go ahead; if not, the result has been printed. */
  protected async agreeTo(
    what: string,
    plan: EditPlan,
    flags: { force?: boolean; 'dry-run'?: boolean },
  ): Promise<boolean> {
    const exitCode = showPlan(this.out, plan, flags['dry-run'])
    if (exitCode === undefined) await this.ask.confirm(`edit ${what}${lossClause(plan)}`, flags.force)
    else this.exitCode = exitCode
    return exitCode === undefined
  }

  protected inEditor<Edited extends object>(
    settings: object,
    read: (path: string) => Promise<Edited>,
  ): Promise<Edited> {
    if (!this.io.terminal) throw new UsageError('--interactive needs a terminal')
    const durations = Object.entries(settings).map(([key, value]) => [key, readable(key, value)])
    const content = `${stringifyExactJson({ ...settings, ...Object.fromEntries(durations) }, 2)}\n`
    return inEditor(this.io, { name: 'config.json', content }, read)
  }
}
