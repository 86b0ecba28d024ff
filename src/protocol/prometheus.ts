/** One line of Prometheus's text format. */
export function prometheusSample(name: string, labels: Record<string, string>, value: number): string {
  const escape = (text: string): string => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')
  const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escape(text)}"`)
  return `${name}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${value}`
}
