import { Feed } from '../../client/monitor/feed.js'
import type { Inspector } from '../../client/monitor/inspect.js'
import type { Snapshot, ViewName } from '../../client/monitor/snapshot.js'
import type { Clock } from '../../timers/clock.js'
import { Browser, type Operator } from './browse/browser.js'
import type { Action } from './browse/page.js'
import { clamp, layOut, PANEL_MARGIN, type Layout, type Size } from './layout.js'
import { toned, wrap, type Line } from './line.js'
import { Listing, type Arrangement } from './listing.js'
import { OpenRow } from './open-row.js'
import { VIEWS, viewsOnOffer } from './views/index.js'

const INTERVALS_MS = [250, 500, 1000, 2000, 5000, 10_000, 30_000, 60_000]
const NOTICE_ROWS_MAX = 2
const GLANCES: ViewName[] = ['consumers', 'streams', 'connections', 'kv']

/** Where the screen's data comes from. */
export interface Backend {
  poll(): Promise<Snapshot>
  watchSubjects(wanted: boolean): void
  inspector: Inspector
  operator: Operator
}

export interface ModelOptions {
  clock: Clock
  intervalMs: number
  size: Size
  /** Runs a task that needs the terminal to itself. */
  handOver?: <Result>(task: () => Promise<Result>) => Promise<Result>
  view?: ViewName
  sortedBy?: string
  filter?: string
}

interface Place {
  arrangement: Arrangement
  /** The selection follows its row through a new order. Until the user moves it, it stays at the top. */
  selectedKey?: string
  selectedIndex: number
  firstVisible: number
  listing?: Listing
}

/** The state of the screen, and what the keys can do to it. It draws nothing. */
export class TopModel {
  readonly feed: Feed
  readonly browser: Browser
  readonly isReadOnly: boolean
  size: Size
  viewName: ViewName
  intervalMs: number
  paused = false
  typingFilter = false
  /** How far the help is scrolled; undefined while it is closed. */
  helpScroll: number | undefined
  opened: OpenRow | undefined
  private readonly places = new Map<ViewName, Place>()
  private redraw: NodeJS.Immediate | undefined
  private listener = (): void => {}

  constructor(
    private readonly backend: Backend,
    first: Snapshot,
    { clock, intervalMs, size, view, sortedBy, filter = '', handOver = (task) => task() }: ModelOptions,
  ) {
    const { operator } = backend
    this.isReadOnly = operator.readOnly
    this.browser = new Browser({
      operator,
      handOver,
      columns: () => this.size.columns - PANEL_MARGIN,
      onChange: () => this.changed(),
    })
    this.size = size
    this.intervalMs = intervalMs
    this.viewName = view ?? (first.consumers.length > 0 ? 'consumers' : 'connections')
    this.feed = new Feed(
      () => backend.poll(),
      first,
      clock,
      intervalMs,
      () => this.onSnapshot(),
    )
    this.arrange({ filter, sortedBy: sortedBy ?? VIEWS[this.viewName].sortedBy })
    backend.watchSubjects(this.viewName === 'subjects')
  }

  get snapshot(): Snapshot {
    return this.feed.state.snapshot
  }

  get tabs(): ViewName[] {
    return [...new Set([...viewsOnOffer(this.snapshot), this.viewName])]
  }

  get listing(): Listing {
    return this.listingOf(this.viewName)
  }

  /** The other views that are shown where there is room. */
  get glances(): ViewName[] {
    return GLANCES.filter((name) => name !== this.viewName)
  }

  /** What the view lacks. An empty table shows it in its middle instead. */
  get notice(): Line[] {
    const text = this.snapshot.missing[this.viewName]
    if (!text || this.listing.rows.length === 0) return []
    return wrap(toned('muted', text), this.size.columns - PANEL_MARGIN).slice(0, NOTICE_ROWS_MAX)
  }

  get layout(): Layout {
    const glanceCounts = this.glances.map((name) => VIEWS[name].rows(this.snapshot).length)
    return layOut(this.size, this.listing.rows.length, this.notice.length, glanceCounts)
  }

  /** The selected row's index and the first visible one's, kept within the rows that there now are. */
  get cursor(): { selected: number; first: number } {
    const { place, listing } = this
    const { listRows } = this.layout
    const followed = place.selectedKey === undefined ? undefined : listing.indexOf(place.selectedKey)
    const selected = clamp(followed ?? place.selectedIndex, 0, listing.rows.length - 1)
    const first = clamp(clamp(place.firstVisible, selected - listRows + 1, selected), 0, listing.rows.length - listRows)
    place.selectedIndex = selected
    place.firstVisible = first
    return { selected, first }
  }

  /** What the keys can do to the page in front, or else to the row that is open or selected. */
  get actions(): Action[] {
    const { row } = this
    return this.browser.page?.actions() ?? (row === undefined ? undefined : this.listing.view.actions?.(row)) ?? []
  }

  perform(action: Action): void {
    const { inspector } = this.backend
    const row = this.row as { account: string }
    // The next key must find the same row, also if it was at the top.
    if (!this.browser.page) this.place.selectedKey = this.listing.view.key(row)
    void this.browser.perform(
      action,
      this.browser.page ? undefined : () => ({ api: inspector.apiFor(row), codec: inspector.codec }),
    )
  }

  listingOf(name: ViewName): Listing {
    const place = this.placeOf(name)
    return (place.listing ??= new Listing(VIEWS[name], this.snapshot, place.arrangement))
  }

  /** Returns a function that stops listening. */
  subscribe(listener: () => void): () => void {
    this.listener = listener
    return () => void (this.listener = () => {})
  }

  /** Once for each turn of the event loop, so that a held key never builds up a queue of frames. */
  changed(): void {
    this.redraw ??= setImmediate(() => {
      this.redraw = undefined
      this.listener()
    })
  }

  resize(size: Size): void {
    this.size = size
    this.changed()
  }

  show(name: ViewName | undefined): void {
    if (name === undefined) return
    this.viewName = name
    this.browser.close()
    this.opened = this.helpScroll = undefined
    this.backend.watchSubjects(name === 'subjects' && !this.paused)
  }

  showNext(step: number): void {
    const { tabs } = this
    this.show(tabs.at((tabs.indexOf(this.viewName) + step) % tabs.length))
  }

  move(step: number): void {
    const { listing, place } = this
    place.selectedIndex = clamp(this.cursor.selected + step, 0, listing.rows.length - 1)
    place.selectedKey = place.selectedIndex > 0 ? listing.view.key(listing.rows[place.selectedIndex]) : undefined
  }

  arrange(change: Partial<Arrangement>): void {
    const arrangement = { ...this.place.arrangement, ...change }
    this.places.set(this.viewName, { arrangement, selectedIndex: 0, firstVisible: 0 })
  }

  /** Steps through the columns that are on the screen. */
  sortByNext(step: number): void {
    const { listing } = this
    const titles = listing
      .placedIn(this.size.columns - PANEL_MARGIN)
      .flatMap(({ column }) => (column.sortBy ? [column.title] : []))
    const orders = listing.view.sortedBy === undefined ? [undefined, ...titles] : titles
    this.arrange({
      sortedBy: orders.at((orders.indexOf(listing.arrangement.sortedBy) + step) % orders.length),
      reversed: false,
    })
  }

  open(): void {
    const { view, rows } = this.listing
    const row = rows[this.cursor.selected]
    if (row !== undefined) this.opened = new OpenRow(view, row, this.backend.inspector, () => this.changed())
  }

  togglePause(): void {
    this.paused = !this.paused
    this.backend.watchSubjects(this.viewName === 'subjects' && !this.paused)
    if (this.paused) this.feed.stop()
    else this.feed.runEvery(this.intervalMs)
  }

  changeInterval(direction: 'longer' | 'shorter'): void {
    const next =
      direction === 'longer'
        ? INTERVALS_MS.find((one) => one > this.intervalMs)
        : INTERVALS_MS.findLast((one) => one < this.intervalMs)
    this.intervalMs = next ?? this.intervalMs
    if (!this.paused) this.feed.runEvery(this.intervalMs)
  }

  close(): void {
    this.feed.stop()
    this.browser.close()
    this.backend.watchSubjects(false)
  }

  private get row(): unknown {
    return this.opened ? this.opened.row : this.listing.rows[this.cursor.selected]
  }

  private get place(): Place {
    return this.placeOf(this.viewName)
  }

  private placeOf(name: ViewName): Place {
    let place = this.places.get(name)
    if (!place) {
      const arrangement = { sortedBy: VIEWS[name].sortedBy, reversed: false, filter: '' }
      this.places.set(name, (place = { arrangement, selectedIndex: 0, firstVisible: 0 }))
    }
    return place
  }

  private onSnapshot(): void {
    // A listing holds on to its whole snapshot.
    for (const place of this.places.values()) place.listing = undefined
    if (!this.feed.state.outage) this.opened?.follow(this.snapshot)
    this.changed()
  }
}
