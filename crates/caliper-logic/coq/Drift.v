(** What the drift check (../examples/drift) computes, to hold this semantics against Caliper's. *)

From Coq Require Export QArith.
From Caliper Require Export Execution.

Definition start (e : expr) : config := (e, State ∅ ∅).

(** The probability of halting within each of some numbers of steps. *)
Definition profile (e : expr) (limits : list nat) : list Q := map (λ n, halts_within n (start e)) limits.

(** The program after [n] steps in which every [rand N] gives [N], unless it has no step before that. *)
Definition follow (e : expr) (n : nat) : option expr :=
  fst <$> Nat.iter n (λ ρ, ρ ≫= last ∘ successors) (Some (start e)).

Tactic Notation "agree" string(source) :=
  vm_compute;
  first [reflexivity | match goal with |- ?coq = ?rust => fail 2 source "gives" coq "and not" rust end].
