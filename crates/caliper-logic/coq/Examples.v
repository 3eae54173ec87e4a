(** Evidence that the definitions are not vacuous: the rules prove that one program halts, and cannot prove it
    of another. *)

From Caliper Require Import Structural Connectives Modalities Programs Models.

(** * Flipping a coin until it shows tails (examples/flips.cal) *)

Definition coin_step (heads : bool) : step bool :=
  if heads then Choice [(/ 2, Goto true); (/ 2, Goto false)]%R else Final.

Lemma coin_well_formed heads : well_formed (coin_step heads).
Proof.
  destruct heads; constructor; [simpl; lra|..];
    intros w d [[= -> ->]|[= -> ->]%elem_of_list_singleton]%elem_of_cons; lra || constructor.
Qed.

Definition Coin : model := {| step_of := coin_step; step_well_formed := coin_well_formed |}.

(** [while flip do () end]. *)
Definition again : expr := Let Variable_ (Val UnitV) (Bin Call (Var 2) (Val UnitV)).
Definition round : expr := If (Bin (Binary Eq) (Un Rand (Val (IntV 1))) (Val (IntV 1))) again (Val UnitV).
Definition flips : expr := Bin Call (Val (ClosureV round)) (Val UnitV).

Definition agree (ks : list nat) (heads : bool) : Prop := ks = [Nat.b2n heads].

Lemma coin_can_step : can_step (coin_step true).
Proof.
  apply mean_choice, (weighted_cons _ _ _ _ _ (eq 1%R) (eq (/ 2)%R)); [by constructor| |intros; lra].
  apply (weighted_cons _ _ _ _ _ (eq 1%R) (eq 0%R)); [by constructor..|intros; lra].
Qed.

Lemma coin_couples : certified (coin_step true) agree [1].
Proof.
  apply (by_matrix _ _ _ [Cell 0 [1] (/ 2); Cell 1 [0] (/ 2)]). split_and!.
  - intros c [->| ->%elem_of_list_singleton]%elem_of_cons; simpl;
      (split_and!; [repeat constructor|lra|by do 2 eexists]).
  - intros ks. unfold share. simpl. repeat case_decide; simplify_eq; lra.
  - intros [|[|]] w s ?; unfold share; simplify_eq/=; lra.
Qed.

Section flips.
  Context `{!caliperGS Σ}.

  Ltac pure_step K e := eapply (rule_pure K _ _ e); [reflexivity| |by apply bi.pure_intro].

  Lemma flips_refines : [] ⊩ spec Coin true -∗ rwp flips ⊤ (λ _, True).
  Proof.
    apply rule_lob; [done|]. eapply rule_intro; [apply lifts_nothing|apply intro_wand].
    pure_step (@nil ectx_item) flips.
    set (yes := Let Variable_ (Val UnitV) flips). set (claim := (spec Coin true -∗ _)%I).
    apply (rule_couple_rand Coin true _ _ _ agree [InIf yes (Val UnitV); InLeft (Binary Eq) (IntV 1)] 1
             _ [(true, claim)]).
    - constructor; [split; [done|apply strips_later]|constructor].
    - intros k heads. apply use_fact. intros [= ->]. apply rule_clear.
      pure_step [InIf yes (Val UnitV)] (Bin (Binary Eq) (Val (NatV (Nat.b2n heads))) (Val (IntV 1))).
      destruct heads.
      + pure_step (@nil ectx_item) (If (Val (BoolV true)) yes (Val UnitV)). pure_step (@nil ectx_item) yes.
        eapply reorder; [apply Permutation_swap|].
        eapply (rule_apply _ _ _ _ [_] []); [left; apply lifts_nothing|apply rule_assumption..].
      + pure_step (@nil ectx_item) (If (Val (BoolV false)) yes (Val UnitV)).
        apply rule_value, rule_update_intro; [done|]. left. split; [done|]. by apply bi.pure_intro.
    - apply bi.pure_intro, coin_can_step.
    - apply bi.pure_intro. split; [apply coin_couples|done].
  Qed.
End flips.

Lemma coin_halts : (1 <= model_halts Coin true)%R.
Proof.
  apply (finite_sound Coin [(false, 1); (true, 1)]%R true (Some 1)); [|intros ? [= <-]; by eexists].
  intros [|[|]] s x ?; simplify_eq/=; (split; [lra|]); [by left|right].
  exists [(/ 2 * 1, (true, Some 1%nat)); (/ 2 * 1, (false, Some 0%nat))]%R. split_and!.
  - done.
  - intros w s place [?|?%elem_of_list_singleton]%elem_of_cons j ?; simplify_eq; by eexists.
  - unfold expect, value_at. simpl. lra.
  - exists false, 0. split; [|lia]. eexists. split; [right; left|lra].
Qed.

Theorem flips_halts : halts flips = 1%R.
Proof.
  assert (model_halts Coin true <= halts flips)%R.
  { apply pure_theorem. intros Σ G. apply (rule_refine _ _ _ [] []). intros. apply flips_refines. }
  pose proof coin_halts. pose proof (halts_range flips). lra.
Qed.

(** * A plain loop: [(rec f x => f x) ()] *)

Definition loop : expr := Bin Call (Val (ClosureV (Bin Call (Var 1) (Var 0)))) (Val UnitV).

Theorem loop_never_halts : halts loop = 0%R.
Proof.
  apply Rle_antisym; [|apply halts_range]. eapply Rle_trans; [apply (halts_lower _ (State ∅ ∅))|].
  apply ends_in_at_most. intros n. induction n as [|n IH]; [simpl; lra|].
  by rewrite -(expect_single (loop, State ∅ ∅) (exec _ _ n)) in IH.
Qed.

Theorem loop_has_no_rwp M m :
  (0 < model_halts M m)%R → ¬ ∀ G : caliperGS caliperΣ, spec M m ⊢ rwp loop ⊤ (λ _, True).
Proof. intros ? H%(soundness caliperΣ). rewrite loop_never_halts in H. lra. Qed.

Corollary loop_does_not_refine_coin : ¬ ∀ G : caliperGS caliperΣ, spec Coin true ⊢ rwp loop ⊤ (λ _, True).
Proof. apply loop_has_no_rwp. pose proof coin_halts. lra. Qed.
