(** Heap assertions ([is_heap] in src/shape.rs), and the meaning of [halts[{P} e {v, Q}]]. *)

From Caliper Require Export Adequacy.
From iris.base_logic.lib Require Import ghost_map.

(** Branches and definitions are Coq's own. [⌜φ⌝ ∧ P] is [⌜φ⌝ ∗ P]. *)
Inductive heap_assertion :=
  | HPure (φ : Prop)
  | HPointsTo (l : loc) (v : val)
  | HTape (α : label) (N : nat) (ks : list nat)
  | HSep (P Q : heap_assertion)
  | HOr (P Q : heap_assertion)
  | HExists (A : Type) (P : A → heap_assertion).

Definition merged σ τ := State (heap σ ∪ heap τ) (tapes σ ∪ tapes τ).
Definition apart σ τ := heap σ ##ₘ heap τ ∧ tapes σ ##ₘ tapes τ.

(** [σ] is exactly the cells and tapes that [P] speaks of. *)
Fixpoint describes (P : heap_assertion) (σ : state) : Prop :=
  match P with
  | HPure φ => φ ∧ σ = State ∅ ∅
  | HPointsTo l v => σ = State {[l := v]} ∅
  | HTape α N ks => Forall (λ k, k ≤ N) ks ∧ σ = State ∅ {[α := (N, ks)]}
  | HSep P Q => ∃ σ1 σ2, describes P σ1 ∧ describes Q σ2 ∧ apart σ1 σ2 ∧ σ = merged σ1 σ2
  | HOr P Q => describes P σ ∨ describes Q σ
  | HExists A P => ∃ x, describes (P x) σ
  end.

(** The program has a value, [rest] is as it was, and some of what else there is satisfies [Q]. *)
Definition beside (Q : val → heap_assertion) (rest : state) (ρ : config) : Prop :=
  ∃ v σ junk, describes (Q v) σ ∧ apart σ junk ∧ apart (merged σ junk) rest ∧ ρ = (Val v, merged (merged σ junk) rest).

Definition at_least (p : R) P e Q : Prop :=
  ∀ σ rest, describes P σ → apart σ rest → reaches p (e, merged σ rest) (beside Q rest).

(** [halts[{P} e {v, Q}]]. *)
Definition call_halts P e Q : R := sup (λ p, at_least p P e Q).

Lemma call_halts_range P e Q : (0 <= call_halts P e Q <= 1)%R.
Proof. apply sup_range. Qed.

Lemma call_halts_attained p P e Q : (p <= call_halts P e Q)%R → at_least p P e Q.
Proof.
  intros ? σ rest ?? T c HT ??. cut (c * call_halts P e Q <= T (e, merged σ rest))%R; [nra|].
  apply scaled_sup_least; [done|apply HT|]. intros q Hq. rewrite Rmult_comm. by apply Hq.
Qed.

Lemma merged_empty σ : merged (State ∅ ∅) σ = σ.
Proof. destruct σ. by rewrite /merged /= !left_id_L. Qed.

Lemma apart_empty σ : apart (State ∅ ∅) σ.
Proof. split; apply map_disjoint_empty_l. Qed.

Theorem call_halts_below e Q : (call_halts (HPure True) e Q <= halts e)%R.
Proof.
  apply halts_greatest. intros σ. rewrite -(merged_empty σ). apply (reaches_halting _ _ (beside Q σ)).
  - apply (call_halts_attained _ _ _ _ (Rle_refl _)); [done|apply apart_empty].
  - by intros ? (? & ? & ? & _ & _ & _ & ->).
Qed.

Lemma merged_cancel σ r r' : apart σ r → apart σ r' → merged σ r = merged σ r' → r = r'.
Proof.
  intros [??] [??] [= ??]. destruct r, r'; simpl in *.
  f_equal; (eapply map_union_cancel_l; [| |eassumption]; done).
Qed.

Section ownership.
  Context `{!caliperGS Σ}.

  Fixpoint asserted (P : heap_assertion) : iProp Σ :=
    match P with
    | HPure φ => ⌜φ⌝
    | HPointsTo l v => l ↦ v
    | HTape α N ks => α ↪ (N; ks)
    | HSep P Q => asserted P ∗ asserted Q
    | HOr P Q => asserted P ∨ asserted Q
    | HExists A P => ∃ x, asserted (P x)
    end.

  Lemma pure_and_is_heap φ P : ⌜φ⌝ ∧ asserted P ⊣⊢ asserted (HSep (HPure φ) P).
  Proof. apply: bi.persistent_and_sep. Qed.

  Lemma owns_merged σ τ : apart σ τ → owns (merged σ τ) ⊣⊢ owns σ ∗ owns τ.
  Proof. intros [??]. rewrite /owns /= !big_sepM_union //. iSplit; iIntros "[[$ $] [$ $]]". Qed.

  Lemma owns_apart σ τ : owns σ -∗ owns τ -∗ ⌜apart σ τ⌝.
  Proof.
    rewrite /owns /apart !map_disjoint_spec. iIntros "[Hl Hα] [Hk Hβ]". iSplit; iIntros (i x y Hx Hy).
    - rewrite (big_sepM_lookup _ (heap σ)) // (big_sepM_lookup _ (heap τ)) //.
      by iDestruct (points_to_distinct with "Hl [$Hk]") as %?.
    - rewrite (big_sepM_lookup _ (tapes σ)) // (big_sepM_lookup _ (tapes τ)) //.
      by iDestruct (ghost_map_elem_ne with "Hα Hβ") as %?.
  Qed.

  (** So a heap assertion observes no step index. *)
  Theorem asserted_owns P : asserted P ⊣⊢ ∃ σ, ⌜describes P σ⌝ ∗ owns σ.
  Proof.
    induction P as [φ|l v|α N ks|P IHP Q IHQ|P IHP Q IHQ|A P IH]; simpl; rewrite ?IHP ?IHQ; iSplit.
    - iIntros (?). iExists (State ∅ ∅). by rewrite /owns /= !big_sepM_empty.
    - by iIntros "(%σ & [% _] & _)".
    - iIntros "H". iExists _. iSplit; [done|]. rewrite /owns /= big_sepM_singleton big_sepM_empty. iFrame.
    - iIntros "(%σ & -> & H & _)". by rewrite /= big_sepM_singleton.
    - rewrite /tape. iIntros "[H %]". iExists _. iSplit; [done|].
      rewrite /owns /= big_sepM_singleton big_sepM_empty. iFrame.
    - iIntros "(%σ & [% ->] & _ & H)". rewrite /tape /= big_sepM_singleton. by iFrame.
    - iIntros "[(%σ & % & Hσ) (%τ & % & Hτ)]". iDestruct (owns_apart with "Hσ Hτ") as %?.
      iExists (merged σ τ). rewrite owns_merged //. iFrame. iPureIntro. by exists σ, τ.
    - iIntros "(% & %Hσ & H)". destruct Hσ as (σ1 & σ2 & ? & ? & ? & ->). rewrite owns_merged //.
      iDestruct "H" as "[H1 H2]". iSplitL "H1"; iExists _; by iFrame.
    - iIntros "[(%σ & % & H)|(%σ & % & H)]"; iExists σ; auto.
    - iIntros "(%σ & [%|%] & H)"; [iLeft|iRight]; iExists σ; auto.
    - iIntros "[%x H]". rewrite IH. iDestruct "H" as (σ ?) "H". iExists σ. eauto.
    - iIntros "(%σ & [%x %] & H)". iExists x. rewrite IH. iExists σ. auto.
  Qed.

  Lemma take_part σ τ :
    state_interp τ -∗ owns σ ==∗ ∃ rest, ⌜apart σ rest ∧ τ = merged σ rest⌝ ∗ state_interp rest.
  Proof.
    rewrite /state_interp /owns /points_to. iIntros "[Hh Ht] [Hl Ha]".
    iDestruct (ghost_map_lookup_big (V := val) with "Hh Hl") as %?.
    iDestruct (ghost_map_lookup_big with "Ht Ha") as %?.
    iMod (ghost_map_delete_big (V := val) with "Hh Hl") as "Hh".
    iMod (ghost_map_delete_big with "Ht Ha") as "Ht".
    iExists (State (heap τ ∖ heap σ) (tapes τ ∖ tapes σ)). iFrame. iPureIntro.
    split; [split; by apply map_disjoint_difference_r|].
    rewrite /merged /= !map_difference_union //. by destruct τ.
  Qed.

  Lemma give_part σ rest : apart σ rest → state_interp rest ==∗ state_interp (merged σ rest) ∗ owns σ.
  Proof.
    rewrite /state_interp /owns /points_to. iIntros ([??]) "[Hh Ht]".
    iMod (ghost_map_insert_big (heap σ) with "Hh") as "[$ $]"; [done|].
    by iMod (ghost_map_insert_big (tapes σ) with "Ht") as "[$ $]".
  Qed.

  Lemma find_part σ τ : state_interp τ -∗ owns σ -∗ ⌜∃ rest, apart σ rest ∧ τ = merged σ rest⌝.
  Proof. iIntros "H1 H2". iMod (take_part with "H1 H2") as (rest) "[% _]". eauto. Qed.

  (** What a caller does: it lends [P], and gets [Q] back in whatever state the call ends. *)
  Lemma lend P Q τ :
    state_interp τ -∗ asserted P -∗ ∃ σ rest, ⌜describes P σ ∧ apart σ rest ∧ τ = merged σ rest⌝ ∗
      ∀ ρ, ⌜beside Q rest ρ⌝ ==∗ ∃ v, ⌜ρ.1 = Val v⌝ ∗ state_interp ρ.2 ∗ asserted (Q v).
  Proof.
    rewrite asserted_owns. iIntros "Hτ (%σ & % & HP)". iDestruct (find_part with "Hτ HP") as %(rest & ? & ->).
    iExists σ, rest. iSplit; [done|]. iIntros (ρ (v & σ' & junk & ? & ? & ? & ->)).
    iMod (take_part with "Hτ HP") as (r [? Hr]) "Hr". apply merged_cancel in Hr as <-; [|done..].
    iMod (give_part (merged σ' junk) with "Hr") as "[Hτ HQ]"; [done|]. rewrite owns_merged //.
    iDestruct "HQ" as "[HQ _]". iExists v. rewrite asserted_owns. iFrame. eauto.
  Qed.
End ownership.

(** The soundness theorem, for a call. *)
Theorem call_soundness M m P e Q :
  (∀ G : caliperGS caliperΣ, spec M m ∗ asserted P ⊢ rwp e ⊤ (λ v, asserted (Q v))) →
  (model_halts M m <= call_halts P e Q)%R.
Proof.
  intros H. apply sup_upper; [|apply halting_range]. intros σ rest ??. apply (adequacy caliperΣ). intros G.
  rewrite owns_merged //. iIntros "(Hm & Hσ & Hrest)".
  iDestruct (H G with "[$Hm Hσ]") as "H"; [rewrite asserted_owns; eauto|].
  iApply (rwp_mono with "H"); [done|]. iIntros (v). rewrite asserted_owns. iIntros "(%σ' & % & HQ) !> %τ Hτ".
  iMod (take_part with "Hτ Hrest") as (r [[??] ->]) "Hr". iDestruct (find_part with "Hr HQ") as %(junk & ? & ->).
  iPureIntro. exists v, σ', junk. split_and!; [done..|]. unfold merged at 1 3. do 2 f_equal; by apply map_union_comm.
Qed.

(** What a heap assertion entails in the logic is true of every heap that it describes. *)
Lemma entailed P (φ : Prop) σ : (∀ G : caliperGS caliperΣ, asserted P ⊢ ⌜φ⌝) → describes P σ → φ.
Proof.
  intros H ?. apply (uPred.pure_soundness (M := iResUR caliperΣ)), (fupd_plain_soundness_no_lc ⊤ ⊤ _ 0).
  pose (M := {| step_of (_ : unit) := Final; step_well_formed _ := well_formed_final |}).
  iIntros (Hinv) "_". iMod (resources_alloc Hinv σ M ()) as (G _) "(_ & Hσ & _)".
  iModIntro. iApply (H G). rewrite asserted_owns. eauto.
Qed.
