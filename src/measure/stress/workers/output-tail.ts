const LINES_KEPT = 20
const LINE_LENGTH_MAX = 500

/** The last lines that a program printed, among notes of what was done to it. */
export class OutputTail {
  private kept: string[] = []
  private unfinished = ''

  get lines(): string[] {
    return [...this.kept, this.unfinished].filter(Boolean).slice(-LINES_KEPT)
  }

  write(text: string): void {
    const lines = (this.unfinished + text).split(/\r?\n/).slice(-LINES_KEPT - 1)
    const shortened = lines.map((line) => line.slice(0, LINE_LENGTH_MAX))
    this.unfinished = shortened.pop() as string
    this.kept = [...this.kept, ...shortened.filter(Boolean)].slice(-LINES_KEPT)
  }

  note(text: string): void {
    this.write(`\n[${text}]\n`)
  }
}

/** A program's last lines, as the next step of its failure. */
export function printed(lines: string[]): string {
  return lines.length > 0 ? ['It printed:', ...lines].join('\n  ') : 'It printed nothing.'
}
