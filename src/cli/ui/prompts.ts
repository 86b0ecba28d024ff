import { Failure, Interrupted, messageOf, UsageError } from '../../failure.js'
import type { Io } from '../io.js'
import { escapeLine } from '../../text/escape.js'

type Inquirer = typeof import('@inquirer/prompts')
type PromptContext = Io['terminal'] & { signal: AbortSignal }

interface Question {
  message: string
  /** How a script gives this answer, such as `--subjects` or `STREAM`. */
  flag: string
}

/** Questions that never block a script: without a terminal each takes its default, or is a usage error if it has none. */
export class Prompts {
  /** Set by `--defaults`: ask only what has no default. */
  acceptDefaults = false
  /** Whether a person has answered anything. */
  hasAsked = false

  constructor(
    private readonly io: Io,
    private readonly signal: AbortSignal,
  ) {}

  get isInteractive(): boolean {
    return this.io.terminal !== undefined
  }

  /** Asks again for as long as `parse` throws, or `check`, which only a person's answer goes through. */
  async parsed<Value>(
    question: Question & { default?: string; parse: (text: string) => Value; check?: (value: Value) => Promise<void> },
  ): Promise<Value> {
    const validate = async (text: string): Promise<true | string> => {
      try {
        const value = question.parse(text)
        await question.check?.(value)
        return true
      } catch (error) {
        return escapeLine(messageOf(error))
      }
    }
    const required = question.default === undefined
    const text = await this.ask(question, question.default, ({ input }, message, context) =>
      input({ message, default: question.default, required, validate }, context),
    )
    return question.parse(text)
  }

  choice<Choice extends string>(
    question: Question & { choices: readonly Choice[]; default?: Choice },
  ): Promise<Choice> {
    const choices = question.choices.map((value) => ({ value, name: escapeLine(value) }))
    return this.ask(question, question.default, ({ select }, message, context) =>
      select({ message, choices, default: question.default, pageSize: 12 }, context),
    )
  }

  yesNo(question: { message: string; default: boolean }): Promise<boolean> {
    return this.ask({ ...question, flag: '' }, question.default, ({ confirm }, message, context) =>
      confirm({ message, default: question.default }, context),
    )
  }

  secret(question: Question): Promise<string> {
    return this.ask(question, undefined, ({ password }, message, context) => password({ message, mask: true }, context))
  }

  /** Returns only if the user agrees to something destructive, such as `delete stream ORDERS`, or gave `--force`. */
  async confirm(action: string, force: boolean | undefined): Promise<void> {
    if (force) return
    if (!this.isInteractive) throw new UsageError(`There is no terminal to ask whether to ${action}`, 'Add --force.')
    const agreed = await this.ask(
      { message: `Really ${action}?`, flag: '' },
      undefined,
      ({ confirm }, message, context) => confirm({ message, default: false }, context),
    )
    if (!agreed) throw new Failure('Cancelled; nothing was changed', { code: 'cancelled' })
  }

  private async ask<Answer>(
    { message, flag }: Question,
    fallback: Answer | undefined,
    prompt: (inquirer: Inquirer, message: string, context: PromptContext) => Promise<Answer>,
  ): Promise<Answer> {
    const { terminal } = this.io
    if (fallback !== undefined && (!terminal || this.acceptDefaults)) return fallback
    if (!terminal) throw new UsageError(`${flag} is required when there is no terminal to ask on`)
    this.hasAsked = true
    try {
      return await prompt(await import('@inquirer/prompts'), escapeLine(message), { ...terminal, signal: this.signal })
    } catch (error) {
      throw error instanceof Error && /^(Exit|Abort)PromptError$/.test(error.name) ? new Interrupted() : error
    }
  }
}
