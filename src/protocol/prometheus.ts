export const METRICS_CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

export type Labels = Record<string, string>
export type Sample = [labels: Labels, value: number]

export interface DurationBuckets {
  /** Not cumulative: one for each bound, and one more for everything above. */
  bucketCounts: number[]
  sumMs: number
}

/** One line of Prometheus's text format. */
export function prometheusSample(name: string, labels: Labels, value: number): string {
  const escape = (text: string): string => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')
  const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escape(text)}"`)
  return `${name}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} ${value}`
}

/** A page of midge's own metrics. */
export class Exposition {
  private readonly lines: string[] = []

  get text(): string {
    return `${this.lines.join('\n')}\n`
  }

  /** A name that ends in `_total` is a counter, and any other a gauge. */
  add(name: string, help: string, samples: Sample[] | number): void {
    this.describe(name, name.endsWith('_total') ? 'counter' : 'gauge', help)
    for (const sample of typeof samples === 'number' ? [[{}, samples] as Sample] : samples) this.sample(name, sample)
  }

  histogram(name: string, help: string, boundsMs: number[], series: [Labels, DurationBuckets][]): void {
    this.describe(name, 'histogram', help)
    for (const [labels, { bucketCounts, sumMs }] of series) {
      let below = 0
      bucketCounts.forEach((inBucket, index) => {
        const le = index < boundsMs.length ? String(boundsMs[index] / 1000) : '+Inf'
        this.sample(`${name}_bucket`, [{ ...labels, le }, (below += inBucket)])
      })
      this.sample(`${name}_sum`, [labels, sumMs / 1000])
      this.sample(`${name}_count`, [labels, below])
    }
  }

  private describe(name: string, type: string, help: string): void {
    this.lines.push(`# HELP midge_${name} ${help}`, `# TYPE midge_${name} ${type}`)
  }

  private sample(name: string, [labels, value]: Sample): void {
    this.lines.push(prometheusSample(`midge_${name}`, labels, value))
  }
}
