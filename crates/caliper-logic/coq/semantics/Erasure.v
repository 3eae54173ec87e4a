(** Erasure: drawing a sample in advance, onto the end of a tape, changes no probability of any result. *)

From Caliper Require Export Execution.
#[local] Open Scope R_scope.

(** The average of [f] after one presample onto the tape [α], which holds [(N, ks)]. *)
Definition presampled (f : config → R) e σ α N ks : R :=
  expect (unif N) (λ k, f (e, set_tape α N (ks ++ [k]) σ)).

Definition erasable (f : config → R) : Prop :=
  ∀ e σ α N ks, tapes σ !! α = Some (N, ks) → presampled f e σ α N ks = f (e, σ).

Lemma set_tape_twice α N ks M js σ : set_tape α N ks (set_tape α M js σ) = set_tape α N ks σ.
Proof. unfold set_tape. simpl. by rewrite insert_insert. Qed.

Lemma set_tape_same α N ks σ : tapes σ !! α = Some (N, ks) → set_tape α N ks σ = σ.
Proof. intros. unfold set_tape. rewrite insert_id by done. by destruct σ. Qed.

Lemma set_tape_commute α β N ks M js σ :
  α ≠ β → set_tape β M js (set_tape α N ks σ) = set_tape α N ks (set_tape β M js σ).
Proof. intros. unfold set_tape. simpl. by rewrite insert_commute. Qed.

Lemma expect_draws N σ f : expect (uniform (draws N σ)) f = expect (unif N) (λ k, f (Val (NatV k), σ)).
Proof. apply (expect_uniform_map (λ k, (Val (NatV k), σ))). Qed.

(** A presample commutes with each action, unless the action reads that very sample. *)
Lemma erasable_action f a : erasable f → erasable (λ ρ, expect (uniform (perform a ρ.2)) f).
Proof.
  intros Hf e σ α N ks Hα. unfold presampled. cbn [snd].
  assert (∀ e σ' (σs : nat → state), tapes σ' !! α = Some (N, ks) →
            (∀ k, σs k = set_tape α N (ks ++ [k]) σ') →
            expect (unif N) (λ k, expect (uniform [(e, σs k)]) f) = expect (uniform [(e, σ')]) f) as Hone.
  { intros e' σ' σs Hσ' Hs. rewrite expect_single, <-(Hf e' σ' α N ks Hσ').
    apply expect_ext. intros k. by rewrite expect_single, Hs. }
  assert (∀ M, expect (unif N) (λ k, expect (uniform (draws M (set_tape α N (ks ++ [k]) σ))) f) =
               expect (uniform (draws M σ)) f) as Hdraw.
  { intros M. erewrite expect_ext by (intros; apply expect_draws). rewrite expect_swap, expect_draws.
    apply expect_ext. intros j. by apply Hf. }
  destruct a as [e'|v|l|l v|M|M|β M|]; cbn [perform heap tapes set_tape].
  - by apply Hone.
  - by apply (Hone (Val (LocV (new_loc σ)))).
  - destruct (heap σ !! l); [by apply Hone|apply expect_unif_const].
  - destruct (heap σ !! l); [by apply Hone|apply expect_unif_const].
  - apply Hdraw.
  - assert (α ≠ new_label σ) by (intros ->; by rewrite new_label_is_new in Hα).
    assert (∀ js, new_label (set_tape α N js σ) = new_label σ) as Hnew.
    { intros. unfold new_label. simpl. by rewrite dom_insert_lookup_L. }
    erewrite expect_ext by (intros; by rewrite Hnew).
    apply Hone; [simpl; by rewrite lookup_insert_ne|]. intros. by apply set_tape_commute.
  - destruct (decide (α = β)) as [<-|].
    + erewrite expect_ext by (intros; by rewrite lookup_insert). rewrite Hα.
      destruct ks as [|j ks]; cbn [app]; destruct (decide (N = M)) as [<-|]; try apply Hdraw.
      * rewrite expect_draws. apply expect_ext. intros k.
        by rewrite expect_single, set_tape_twice, set_tape_same.
      * rewrite expect_single, <-(Hf _ _ α N ks) by apply lookup_insert.
        apply expect_ext. intros k. by rewrite expect_single, !set_tape_twice.
    + erewrite expect_ext by (intros; by rewrite lookup_insert_ne).
      destruct (tapes σ !! β) as [[M' [|j js]]|]; [apply Hdraw| |apply expect_unif_const].
      destruct (decide (M' = M)); [|apply Hdraw].
      apply Hone; [simpl; by rewrite lookup_insert_ne|]. intros. by apply set_tape_commute.
  - apply expect_unif_const.
Qed.

(** The test [φ] sees the result, and not the tapes. *)
Theorem erasure (φ : expr → bool) n : erasable (exec programs (λ ρ, φ ρ.1) n).
Proof.
  induction n as [|n IH]; intros e σ α N ks Hα; unfold presampled; cbn [exec final next programs fst];
    destruct (is_value e); try apply expect_unif_const.
  unfold successors. cbn [fst snd]. rewrite expect_uniform_map.
  erewrite expect_ext by (intros; apply expect_uniform_map).
  refine (erasable_action _ _ _ e σ α N ks Hα). intros e'. exact (IH (fill (focus e).1 e')).
Qed.

Corollary erasure_in_the_limit (φ : expr → bool) : erasable (ends_in programs (λ ρ, φ ρ.1)).
Proof.
  intros e σ α N ks Hα. apply Rle_antisym.
  - apply expect_ends_in_least; [apply uniform_subdist|]. intros n.
    eapply Rle_trans; [apply Req_le, (erasure φ n e σ α N ks Hα)|apply exec_le_ends_in].
  - apply ends_in_at_most. intros n. rewrite <-(erasure φ n e σ α N ks Hα).
    apply expect_unif_le. intros. apply exec_le_ends_in.
Qed.
