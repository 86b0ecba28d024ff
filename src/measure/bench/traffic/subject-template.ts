import { compileTemplate } from '../../../client/template.js'

/** Whether a text has something to expand. Braces that no template knows are sent as they are. */
export function isTemplate(text: string): boolean {
  return sampleOf(text) !== text
}

/** One thing that a template can give, and the longest as far as `{{Random}}` goes. */
export function sampleOf(text: string): string {
  const longest = (_: string, one: string, other: string): string => {
    const length = Math.max(Number(one), Number(other))
    return `{{Random ${length} ${length}}}`
  }
  return compileTemplate(text.replace(/\{\{\s*Random\s+(\d+)\s+(\d+)\s*\}\}/g, longest))({ count: 1 })
}

/** The filter that covers every subject that a template gives: `orders.{{Count}}.new` is `orders.*.new`. */
export function filterOf(subject: string): string {
  const marked = subject.replace(/\{\{[^{}]*\}\}/g, (action) => (isTemplate(action) ? '\0' : action))
  return marked
    .split('.')
    .map((token) => (token.includes('\0') ? '*' : token))
    .join('.')
}
