import { messageOf } from '../../../failure.js'
import { formatSize } from '../../../text/format.js'
import { type Line, muted, strong, toned, wrap } from '../line.js'
import type { Action, Page, Proposal, Source, Stage } from './page.js'
import { TextPage } from './text-page.js'

/** How `top` changes things: through the commands themselves. */
export interface Operator {
  /** The server and the context, for a question. */
  where(): string
  readOnly: boolean
  run(proposal: Proposal, columns: number): Promise<{ exitCode: number; output: string }>
  edit(content: Buffer): Promise<Buffer>
}

export interface BrowserNeeds {
  operator: Operator
  /** Runs a task that needs the terminal to itself. */
  handOver<Result>(task: () => Promise<Result>): Promise<Result>
  columns(): number
  onChange(): void
}

/** The pages that are open over the table, and the question or the line of text that is being asked for. */
export class Browser {
  typing: { label: string; text: string; answer: (text: string | undefined) => void } | undefined
  /** `wasSeen` keeps a key that was typed ahead, or pasted, from agreeing. */
  question: { proposal: Proposal; wasSeen: boolean } | undefined
  /** Set while an action reads from the server or a command runs. */
  isBusy = false
  private readonly pages: Page[] = []
  private source: (() => Source) | undefined

  constructor(private readonly needs: BrowserNeeds) {}

  get page(): Page | undefined {
    return this.pages.at(-1)
  }

  /** `source` is that of the table's row; a page's actions go on with the one that it was opened from. */
  async perform(action: Action, source = this.source): Promise<void> {
    if (this.isBusy || !source) return
    this.source = source
    await this.whileBusy(async () => {
      // A row of another account must not be mistaken for its namesake in ours.
      source()
      await action.run(this.stage(source))
    })
  }

  /** Runs the proposed command on a yes, and shows what it printed. */
  async answer(agrees: boolean): Promise<void> {
    const { question, needs } = this
    if (!question || (agrees && (!question.wasSeen || needs.operator.readOnly))) return
    this.question = undefined
    if (!agrees) return
    await this.whileBusy(async () => {
      const { exitCode, output } = await needs.operator.run(question.proposal, needs.columns())
      for (const page of this.pages) page.load(needs.onChange)
      this.tell(exitCode === 0 ? 'Done' : `Failed with exit code ${exitCode}`, (width) => [
        ...wrap(toned('accent', `$ ${question.proposal.command}`), width),
        [],
        ...output
          .trimEnd()
          .split('\n')
          .flatMap((text) => wrap(toned(text.startsWith('error:') ? 'bad' : undefined, text), width)),
      ])
    })
  }

  questionLines({ question, command, input }: Proposal, width: number): Line[] {
    const { operator } = this.needs
    const piped = input ? wrap(muted(`with ${formatSize(input.length)} on stdin`), width) : []
    return [
      ...wrap(strong(`$ ${command}`, 'accent'), width),
      ...piped,
      ...wrap(muted(`on ${operator.where()}`), width),
      [],
      ...wrap(
        operator.readOnly ? toned('warn', 'This session is read-only, so top does not run it.') : { text: question },
        width,
      ),
    ]
  }

  reload(): void {
    this.page?.load(this.needs.onChange)
  }

  back(): void {
    this.pages.pop()?.close()
  }

  close(): void {
    while (this.page) this.back()
  }

  private open(page: Page): void {
    this.pages.push(page)
    page.load(this.needs.onChange)
  }

  private tell(title: string, lines: (width: number) => Line[]): void {
    this.open(new TextPage(title, async () => lines))
  }

  private async whileBusy(work: () => Promise<void>): Promise<void> {
    this.isBusy = true
    try {
      await work()
    } catch (error) {
      const { nextStep = '' } = error as { nextStep?: string }
      this.tell('Not done', (width) => [
        ...wrap(toned('warn', messageOf(error)), width),
        ...wrap(muted(nextStep), width),
      ])
    }
    this.isBusy = false
    this.needs.onChange()
  }

  private stage(source: () => Source): Stage {
    const { needs } = this
    return {
      source,
      open: (page) => this.open(page),
      replace: (page) => {
        this.back()
        this.open(page)
      },
      askText: (label, text = '') => new Promise((answer) => (this.typing = { label, text, answer })),
      edit: (content) => {
        if (needs.operator.readOnly) throw new Error('This session is read-only, so top edits nothing.')
        return needs.handOver(() => needs.operator.edit(content))
      },
      propose: (proposal) => void (this.question = { proposal, wasSeen: false }),
    }
  }
}
