import {
  DISK_INDEX_BYTES,
  maxDiskIndexBytes,
  DiskAdmission,
  type Disk,
  type DiskBatch,
  type DiskHead,
  type DiskRecord,
  type DiskWrite,
} from '@covey/object-space';

/** What a record takes on a real disk beside its key, headers and body. */
const RECORD_BYTES = 110;

class ModelRecord implements DiskRecord {
  readonly isInherited = false;
  readonly isExpired = false;

  constructor(
    private readonly disk: ModelDisk,
    public head: DiskHead,
    private readonly body: Uint8Array,
    readonly sizeBytes: number,
    private readonly startsAtBytes: number,
  ) {}

  get isLive(): boolean {
    return this.disk.byKey.get(this.head.key) === this;
  }

  get isOld(): boolean {
    return this.disk.shareSince(this.startsAtBytes) > 1 - DiskAdmission.OLD_SHARE;
  }

  is = (): boolean => true;
  hasVersion = (version: string): boolean => this.head.content.version === version;
  readHead = () => Promise.resolve(this.head);
  read = () => Promise.resolve({ head: this.head, body: this.body });
  readPiece = () => Promise.resolve(undefined);
  pin = () => undefined;
  expire = (): void => this.remove();
  erase = (): void => this.remove();

  remove(): void {
    if (this.isLive) this.disk.byKey.delete(this.head.key);
  }
}

/** A disk without bytes, variants or purges. Like a real one, it drops the oldest records first. */
export class ModelDisk implements Disk {
  readonly position = undefined;
  readonly lastSeen = undefined;
  readonly isLoaded = true;
  readonly byKey = new Map<string, ModelRecord>();
  /** Oldest first, with the records that have been replaced. */
  private readonly log = new Set<ModelRecord>();
  private readonly oldest = this.log.values();
  private readonly admission: DiskAdmission;
  private readonly maxIndexBytes: number;
  private usedBytes = 0;
  private writtenBytes = 0;

  /** Without `overhead`, only bodies count. */
  constructor(
    private readonly sizeBytes: number,
    memoryBytes: number,
    private readonly overhead: boolean,
  ) {
    this.admission = new DiskAdmission(sizeBytes);
    this.maxIndexBytes = maxDiskIndexBytes(memoryBytes);
  }

  get copies(): number {
    return this.byKey.size;
  }

  get indexBytes(): number {
    return this.overhead ? this.copies * DISK_INDEX_BYTES : 0;
  }

  /** How far a record written then has come towards being dropped. */
  shareSince(startsAtBytes: number): number {
    return ((this.writtenBytes - startsAtBytes) / this.usedBytes) * this.fullness;
  }

  private get fullness(): number {
    return Math.max(this.usedBytes / this.sizeBytes, this.indexBytes / this.maxIndexBytes);
  }

  recordsOf(key: string): DiskRecord[] {
    const record = this.byKey.get(key);
    return record ? [record] : [];
  }

  write(write: DiskWrite): void {
    const { head, body, kind } = write;
    const { key, content } = head;
    if (kind === 'head') return void (this.byKey.get(key)!.head = head);
    const sizeBytes =
      body.length + (this.overhead ? key.length + content.metaBytes + RECORD_BYTES : 0);
    if (sizeBytes > this.sizeBytes / 4 || !this.admission.takes(write, sizeBytes, this.fullness))
      return;
    if (kind === 'copy') this.admission.onAdmitted(sizeBytes);
    const record = new ModelRecord(this, head, body, sizeBytes, this.writtenBytes);
    this.byKey.set(key, record);
    this.log.add(record);
    this.usedBytes += sizeBytes;
    this.writtenBytes += sizeBytes;
    while (
      this.log.size > 1 &&
      (this.usedBytes > this.sizeBytes || this.indexBytes > this.maxIndexBytes)
    ) {
      const dropped = this.oldest.next().value!;
      this.log.delete(dropped);
      this.usedBytes -= dropped.sizeBytes;
      dropped.remove();
    }
  }

  named = (): DiskRecord[] => [];
  heads = (): AsyncIterator<DiskBatch[], void> => ({
    next: () => Promise.resolve({ done: true, value: undefined }),
  });
  expireAll = (): void => this.byKey.clear();
  clear = (): void => this.byKey.clear();
  checkpoint = (): void => undefined;
  erased = (): undefined => undefined;
  tick = (): void => undefined;
}
