import { readFileSync } from 'node:fs'

import { Args, Flags } from '@oclif/core'

import { BaseCommand } from '../cli/base-command.js'
import { complete } from '../cli/completion/complete.js'
import { liveNames } from '../cli/completion/live-names.js'
import { splitPartial } from '../cli/shell-words.js'

const SCRIPTS: Record<string, string> = { bash: 'midge.bash', zsh: '_midge', fish: 'midge.fish' }
const LINGER_MS = 300

export default class Completion extends BaseCommand {
  static override summary = "Print a shell's completion script"
  static override description = `For bash, add to ~/.bashrc: eval "$(midge completion bash)". For zsh, add the same with zsh to ~/.zshrc, after compinit. For fish, save it as ~/.config/fish/completions/midge.fish.`
  static override examples = ['midge completion bash', 'midge completion fish > midge.fish']
  static override args = {
    shell: Args.string({ required: true, options: Object.keys(SCRIPTS), description: 'Your shell' }),
  }
  static override flags = { line: Flags.string({ summary: 'What the scripts call: complete this line', hidden: true }) }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Completion)
    if (flags.line !== undefined) return this.completeLine(flags.line, args.shell)
    const script = readFileSync(
      new URL(`completions/${SCRIPTS[args.shell]}`, import.meta.resolve('#package.json')),
      'utf8',
    )
    this.out.result({ shell: args.shell, script }, () => script.trimEnd())
  }

  /** Prints a candidate a line, with a tab before its description. */
  private async completeLine(line: string, shell: string): Promise<void> {
    const { words, partial } = splitPartial(line)
    const candidates = await complete(this.invocation.tree.root, words.slice(1), partial, liveNames(this.invocation))
    // Bash replaces only what follows the last of these signs.
    const kept = shell === 'bash' ? partial.search(/[^=:]*$/) : 0
    this.out.result(candidates, () =>
      candidates.map(({ value, description = '' }) => `${value.slice(kept)}\t${description}`).join('\n'),
    )
    // A host name that is still being looked up cannot be cancelled, and would keep the shell waiting for us.
    await this.out.flushed()
    this.invocation.limitLingering?.(LINGER_MS)
  }
}
