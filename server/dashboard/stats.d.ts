// The part of /stats that the dashboard reads. docs/stats.schema.json describes the whole.

export interface Amount {
  keys: number;
  bytes: number;
}

export interface Percentiles {
  p50: number | null;
  p99: number | null;
}

export interface Stats {
  version: string;
  uptime_seconds: number;
  policy: string;
  active_policy: string;
  thrashing: boolean;
  databases: Record<string, { thrashing: boolean }>;
  advice: string;
  advice_kind: string;
  advised: { settings: { maxmemory?: number; maxdisk?: number } };
  clients: { connected: number; commands: number };
  references: {
    hits: number;
    faults: number;
    misses: number;
    hit_ratio_last_minute: number;
    ram_hit_ratio_last_minute: number;
  };
  frames: { size: number; total: number };
  keys: { total: number; resident: number; evicted: number; expired: number };
  memory: { limit: number; used: number };
  disk: {
    limit: number;
    used_bytes: number;
    live_bytes: number;
    write_amplification: number | null;
    errors: number;
    io: string;
    direct: boolean;
  };
  latency: { command_us: Percentiles; fault_us: Percentiles; effective_access_us: number | null };
  victim_age_seconds: Percentiles;
  estimates: { curve: 'ready' | 'too little data'; shadows: 'ready' | 'too little data' | 'off' };
  temperature: { hot: Amount; warm: Amount; cold: Amount };
  working_set: (Amount & { window_seconds: number })[];
  miss_ratio_curve: { maxmemory: number; steady_miss_ratio: number }[];
  disk_curve: { maxdisk: number; miss_ratio: number }[];
  memory_needed: { ram_hit_ratio: number; maxmemory: number | null }[];
  shadows: Record<string, { miss_ratio: number }>;
}
