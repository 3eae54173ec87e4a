(** Programs as a chain, the meaning of [halts[e]], and execₙ as a fraction that Coq can compute. *)

From Coq Require Import QArith Qreals.
From Caliper Require Export Chain Language.
#[local] Open Scope R_scope.

Definition programs : chain config := {|
  final ρ := is_value ρ.1;
  next ρ := uniform (successors ρ);
  next_subdist ρ := uniform_subdist _;
|}.

(** The infimum over all heaps and tapes, which is the greatest lower bound. *)
Definition halts (e : expr) : R := sup (λ p, ∀ σ, p <= halting programs (e, σ)).

Lemma halts_range e : 0 <= halts e <= 1.
Proof. apply sup_range. Qed.

Lemma halts_lower e σ : halts e <= halting programs (e, σ).
Proof. apply sup_least; [apply halting_range|auto]. Qed.

Lemma halts_greatest e p : (∀ σ, p <= halting programs (e, σ)) → p <= halts e.
Proof.
  intros H. apply sup_upper; [done|]. eapply Rle_trans; [apply (H (State ∅ ∅))|apply halting_range].
Qed.

(** What [caliper halts --steps n] prints as its lower bound, when the heap is empty. *)
Fixpoint halts_within (n : nat) (ρ : config) : Q :=
  if is_value ρ.1 then 1%Q else
  match n with
  | O => 0%Q
  | S n =>
      let ρs := successors ρ in
      Qred (foldr (λ ρ total, halts_within n ρ + total) 0 ρs / inject_Z (Z.of_nat (length ρs)))%Q
  end.

Theorem halts_within_is_exec n ρ : Q2R (halts_within n ρ) = exec programs (λ _, true) n ρ.
Proof.
  revert ρ. induction n as [|n IH]; intros ρ; cbn [halts_within exec final next programs];
    destruct (is_value ρ.1); try (unfold Q2R; simpl; lra).
  rewrite (Qeq_eqR _ _ (Qred_correct _)), expect_uniform. generalize (successors ρ). intros ρs.
  assert (Q2R (foldr (λ ρ total, halts_within n ρ + total) 0 ρs)%Q = sum ρs (exec programs (λ _, true) n))
    as <-.
  { induction ρs as [|? ? IHs]; simpl; [unfold Q2R; simpl; lra|]. by rewrite Q2R_plus, IH, IHs. }
  destruct (decide (ρs = [])) as [->|].
  { change (Q2R 0 = / 0 * Q2R 0). unfold Q2R. simpl. lra. }
  rewrite Q2R_div by (unfold Qeq; destruct ρs; simpl; [done|lia]).
  rewrite INR_IZR_INZ. unfold Q2R at 2. simpl. rewrite Rinv_1, Rmult_1_r. lra.
Qed.
