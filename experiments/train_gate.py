"""Train the gate that the package ships, on generated series alone."""

import argparse
from pathlib import Path

import torch

import neuroopt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--out", type=Path, default=Path("runs/gate/gate.npz"))
    args = parser.parse_args()
    torch.set_num_threads(1)  # so that the weights don't depend on the number of cores
    gate = neuroopt.train_gate(
        effort=args.effort, seed=args.seed, log_dir=args.out.parent, progress=True
    )
    gate.save(args.out)
    print(f"Wrote {args.out}. For the curves: tensorboard --logdir {args.out.parent}")


if __name__ == "__main__":
    main()
