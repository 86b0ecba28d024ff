import type { Interface, Key } from 'node:readline'

/** Ctrl-R: shows the newest line of the history that holds what is typed. Node's readline has no such search. */
export class ReverseSearch {
  /** What the prompt and the line were before. Absent unless a search is under way. */
  private before: { prompt: string; line: string } | undefined
  private query = ''
  private at = -1

  /** `lines` are the newest first. */
  constructor(
    private readonly reader: Interface,
    private readonly lines: string[],
  ) {}

  get isActive(): boolean {
    return this.before !== undefined
  }

  /** Returns whether the key is used up. Any that is not ends the search, and then acts on the line that was found. */
  press(text: string | undefined, { ctrl, meta, name }: Key): boolean {
    const { reader, before } = this
    if (ctrl && name === 'r') {
      if (!before) Object.assign(this, { before: { prompt: reader.getPrompt(), line: reader.line }, query: '', at: -1 })
      return this.find(this.at + 1, before && reader.line)
    }
    if (!before) return false
    if (name === 'backspace') {
      this.query = [...this.query].slice(0, -1).join('')
      return this.find(0)
    }
    if (text && !ctrl && !meta && /^\P{C}+$/u.test(text)) {
      this.query += text
      return this.find(this.at)
    }
    const givesUp = ctrl === true && name === 'g'
    this.before = undefined
    this.show(before.prompt, givesUp ? before.line : reader.line)
    return givesUp || name === 'escape' || name === 'tab'
  }

  private find(from: number, except?: string): true {
    const query = this.query.toLowerCase()
    const matches = (line: string, index: number): boolean =>
      index >= from && line !== except && line.toLowerCase().includes(query)
    const at = query === '' ? -1 : this.lines.findIndex(matches)
    if (at >= 0 || query === '') this.at = at
    const label = at < 0 && query !== '' ? 'not found' : 'search'
    this.show(`(${label}: ${this.query}) `, this.lines[at] ?? this.reader.line)
    return true
  }

  private show(prompt: string, line: string): void {
    const { reader } = this
    reader.setPrompt(prompt)
    reader.write(null, { ctrl: true, name: 'e' })
    reader.write(null, { ctrl: true, name: 'u' })
    reader.write(line)
  }
}
