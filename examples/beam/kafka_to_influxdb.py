"""Hourly fatigue damage from Kafka to InfluxDB, as a Beam pipeline with no store.

python kafka_to_influxdb.py bridge.toml localhost:9092 http://localhost:8086 \
    --runner=PrismRunner --environment_type=LOOPBACK
"""

import argparse

import apache_beam as beam

from spanwatch import Influx, Kafka
from spanwatch.transforms import ComputeDamage, CountCycles, ReadFromKafka, WriteToInflux


def main(argv: list[str] | None = None) -> None:
    """Run the pipeline. Options that it does not know go to Beam."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bridge", help="the bridge file")
    parser.add_argument("kafka", help="the brokers, as host:port")
    parser.add_argument("influx", help="the URL of InfluxDB")
    parser.add_argument("--max-idle", type=float, help="end after so many seconds with no data")
    args, beam_options = parser.parse_known_args(argv)

    with beam.Pipeline(argv=[*beam_options, "--streaming"]) as pipeline:
        _ = (
            pipeline
            | ReadFromKafka(args.bridge, Kafka(args.kafka), max_idle_s=args.max_idle)
            | CountCycles()
            | ComputeDamage(args.bridge)
            | WriteToInflux(Influx(args.influx))
        )


if __name__ == "__main__":
    main()
