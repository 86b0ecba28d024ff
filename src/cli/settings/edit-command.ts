import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import { ExitCode, Failure, UsageError } from '../../failure.js'
import { splitWords } from '../shell-words.js'
import { diffConfigs, readable, renderDiff } from './config-diff.js'
import { StreamCommand } from '../jetstream/jetstream-command.js'

/** What `stream edit` and `consumer edit` share: the editor, the diff and the question. */
export abstract class EditCommand extends StreamCommand {
  /** Shows what would change. Returns whether to go ahead; if not, the result has been printed. */
  protected async agreeTo(
    what: string,
    before: object,
    after: object,
    flags: { force?: boolean; 'dry-run'?: boolean },
  ): Promise<boolean> {
    const { out } = this
    const changes = diffConfigs(before, after)
    if (changes.length === 0 || flags['dry-run']) {
      out.result({ changes }, () =>
        changes.length > 0 ? renderDiff(out, changes) : out.status('No difference in configuration'),
      )
      if (changes.length > 0) this.exitCode = ExitCode.failed
      return false
    }
    if (!out.json) out.line(`${renderDiff(out, changes)}\n`)
    await this.ask.confirm(`edit ${what}`, flags.force)
    return true
  }

  /** Opens settings in the user's editor. If what comes back is refused, the file stays, so that no typing is lost. */
  protected async inEditor<Edited extends object>(
    settings: object,
    read: (path: string) => Promise<Edited>,
  ): Promise<Edited> {
    const { env, terminal } = this.io
    if (!terminal) throw new UsageError('--interactive needs a terminal')
    const [program, ...args] = splitWords(
      env.VISUAL || env.EDITOR || (process.platform === 'win32' ? 'notepad' : 'vi'),
      'EDITOR',
    )
    const folder = mkdtempSync(join(tmpdir(), 'midge-edit-'))
    const path = join(folder, 'config.json')
    const durations = Object.entries(settings).map(([key, value]) => [key, readable(key, value)])
    writeFileSync(path, `${stringifyExactJson({ ...settings, ...Object.fromEntries(durations) }, 2)}\n`)

    const { execa } = await import('execa')
    const { failed } = await execa(program, [...args, path], { stdio: 'inherit', reject: false })
    const edited = failed ? undefined : await read(path)
    rmSync(folder, { recursive: true, force: true })
    if (edited) return edited
    throw new Failure(`The editor ${program} failed; nothing was changed`, {
      code: 'editor_failed',
      nextStep: 'Set $EDITOR.',
    })
  }
}
